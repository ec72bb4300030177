import { expect, onTestFinished, test } from 'vitest'
import { startSandbox } from '../../src/sandbox/index.ts'
import { tollgate } from '../support/process.ts'

test('the demo pays in all three modes and from a balance, and shows the times, the money and the audit session', async () => {
  const { code, stdout, stderr } = await tollgate(['demo'])
  expect([code, stderr]).toEqual([0, ''])
  expect(stdout.match(/^\d\. \w+/gm)).toEqual(['1. Pull', '2. Sponsored', '3. Push', '4. Prepaid'])
  expect(stdout.match(/served +200/g)).toHaveLength(4)
  expect(stdout).toMatch(/After.*buyer +\S+ +0\.87 .*seller +\S+ +0\.13 /s)
  expect(stdout).toMatch(/by the request +3 +\d+ ms +\d+ ms\n +from a balance +9 +\d+ ms +\d+ ms/)
  // Spends are folded on a timer, so only the end of the session is the same in every run.
  expect(stdout).toMatch(/returned +0\.4 USDC.*balance\.return-started.*balance\.returned/s)
  expect(stdout).toMatch(/npm run demo -- --tour\n$/)
})

test('with --network testnet it pays in XLM between accounts from friendbot', async () => {
  const sandbox = await startSandbox({ ledgerMs: 300 })
  onTestFinished(() => sandbox.close())
  const { code, stdout } = await tollgate([
    'demo',
    '--network',
    'testnet',
    '--rpc-url',
    sandbox.rpcUrl,
  ])
  expect(code).toBe(0)
  // The seller has paid the fee for returning the rest of the balance.
  expect(stdout).toMatch(/After.*seller +\S+ +9999\.1[0-2]\d*\n/s)
  const [pull, sponsored, push, _deposit, returned] = sandbox.transactions().slice(-5)
  expect(stdout.match(/\b[0-9a-f]{64}\b/g)).toEqual(
    [pull, sponsored, push, returned].map(({ hash }) => hash),
  )
})

test('a node that cannot be reached is one line, with no stack', async () => {
  const sandbox = await startSandbox()
  await sandbox.close()
  const { code, stderr } = await tollgate([
    'demo',
    '--network',
    'testnet',
    '--rpc-url',
    sandbox.rpcUrl,
  ])
  expect([code, stderr]).toEqual([
    1,
    `error: The RPC node at ${sandbox.rpcUrl} failed getNetwork: no answer.\n`,
  ])
})
