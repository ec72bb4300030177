import { expect, onTestFinished, test } from 'vitest'
import { startSandbox } from '../../src/sandbox/index.ts'
import { tollgate } from '../support/process.ts'

test('the demo pays in all three modes, and shows the balances and the audit session', async () => {
  const { code, stdout, stderr } = await tollgate(['demo'])
  expect([code, stderr]).toEqual([0, ''])
  expect(stdout.match(/^\d\. \w+/gm)).toEqual(['1. Pull', '2. Sponsored', '3. Push'])
  expect(stdout.match(/served +200/g)).toHaveLength(3)
  expect(stdout).toMatch(/After.*buyer +\S+ +0\.97 .*seller +\S+ +0\.03 /s)
  expect(stdout.match(/payment\.delivered/g)).toHaveLength(3)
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
  expect(stdout).toMatch(/After.*seller +\S+ +9999\.03\n/s)
  const hashes = stdout.match(/\b[0-9a-f]{64}\b/g)
  expect(hashes).toEqual(
    sandbox
      .transactions()
      .slice(-3)
      .map(({ hash }) => hash),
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
