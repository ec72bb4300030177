import { expect, test } from 'vitest'
import { createClient } from '../../src/client/index.ts'
import { inProject, tollgate } from '../support/process.ts'
import { openWorld } from '../support/world.ts'
import { fixture } from './stage.ts'
import { surfaceOf } from './surface.ts'

const RELEASED = fixture('surface.txt').trimEnd().split('\n')

test('no export, option, command, flag, variable, route or metric of 0.1.0 has gone', async () => {
  const neverExisted = ['.:createGate(0).sponsor.none', 'tollgate audit verify --none']
  const wanted = [...RELEASED, ...neverExisted]
  const today = new Set(await surfaceOf(inProject(''), wanted))
  expect(wanted.filter((line) => !today.has(line))).toEqual(neverExisted)
}, 300_000)

test('the gate and the client accept each option of 0.1.0 when they run, too', async () => {
  const world = await openWorld()
  const unset = (call) => {
    const names = RELEASED.flatMap((line) => line.split(`${call}(0).`)[1]?.match(/^\w+$/) ?? [])
    expect(names).toContain('rpcUrl')
    return Object.fromEntries(names.map((name) => [name, undefined]))
  }
  const { network, recipient, secretKey, rpcUrl, clock, fetch, ...others } = unset('.:createGate')
  expect(() => world.gate(others)).not.toThrow()
  const needed = { network: 'testnet', rpcUrl: world.sandbox.rpcUrl, signer: world.payer.secret }
  expect(() => createClient({ ...unset('./client:createClient'), ...needed })).not.toThrow()
})

test('doctor reads MPP_SECRET_KEY, which its help does not list', async () => {
  const { sandbox, directory } = await openWorld({ real: true })
  const env = { RPC_URL: sandbox.rpcUrl, MPP_SECRET_KEY: 'short' }
  const { stdout } = await tollgate(['doctor'], { env, cwd: directory })
  expect(stdout).toContain('MPP_SECRET_KEY in the environment')
})

test("the sandbox's friendbot and RPC methods of 0.1.0 answer", async () => {
  const { sandbox } = await openWorld()
  const methods = `getHealth getNetwork getLatestLedger getLedgerEntries getFeeStats getTransaction
    getEvents simulateTransaction sendTransaction`.split(/\s+/)
  const unknown = []
  for (const method of [...methods, 'getNothing']) {
    const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method })
    const headers = { 'Content-Type': 'application/json' }
    const reply = await sandbox.fetch(sandbox.rpcUrl, { method: 'POST', headers, body })
    if ((await reply.json()).error?.code === -32601) unknown.push(method)
  }
  expect(unknown).toEqual(['getNothing'])
  const address = 'GAAZI4TCR3TY5OJHCTJC2A4QSY6CJWJH5IAJTGKIN2ER7LBNVKOCCWN7'
  await sandbox.fetch(`${sandbox.rpcUrl}/friendbot?addr=${address}`)
  expect(sandbox.balance(address, 'XLM')).toBeGreaterThan(0n)
})
