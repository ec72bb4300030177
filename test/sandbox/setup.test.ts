import { Keypair } from '@stellar/stellar-sdk'
import { expect, test } from 'vitest'
import { ConfigError } from '../../src/errors.ts'
import { startSandbox } from '../../src/sandbox/index.ts'
import { UNIT, USDC, world } from './world.ts'

test.each([
  { port: -1 },
  { ledgerMs: 0 },
  { ledgerMs: 'auto' },
  { historyLedgers: 1.5 },
  { passphrase: '' },
  { clock: {} },
])('the option %j is refused by name', async (options) => {
  const error = await startSandbox(options).catch((thrown) => thrown)
  expect(error).toBeInstanceOf(ConfigError)
  expect(error.message).toContain(Object.keys(options)[0])
})

test('a port that is taken is refused', async () => {
  const { sandbox } = await world()
  const port = Number(new URL(sandbox.rpcUrl).port)
  await expect(startSandbox({ port })).rejects.toThrow(`port ${port} cannot be used`)
})

test.each([
  ['decimal string', (s, a) => s.setBalance(a.address, 'USDC', 5)],
  ['7 decimals', (s, a) => s.setBalance(a.address, 'USDC', '0.00000001')],
  ['more than can be held', (s, a) => s.setBalance(a.address, 'XLM', '922337203685.4775808')],
  ['currency must be', (s, a) => s.balance(a.address, a.secret)],
  ['Stellar address', (s, a) => s.balance(a.secret)],
  ['does not exist', (s) => s.setBalance(Keypair.random().publicKey(), 'USDC', '1')],
  ['already exists', (s, a) => s.createAccount({ secret: a.secret })],
  ['secret must be', (s, a) => s.createAccount({ secret: `${a.secret}A` })],
  ['weight', (s, a) => s.createAccount({ signers: [{ address: a.address, weight: 256 }] })],
  ['issued asset', (s, a) => s.setTrustline(a.address, 'XLM', {})],
  ['below the balance', (s, a) => s.setTrustline(a.address, 'USDC', { limit: '1' })],
  ['decimals', (s) => s.createToken({})],
  ['owner', (s, a) => s.createContractAccount({ owner: a.secret })],
  ['lag', (s) => s.setLag(11)],
  ['market fee', (s) => s.setMarketFee(99)],
  ['exactly one', (s) => s.inject({ status: 429, hang: true })],
  ['method must be', (s) => s.inject({ method: 'sendTransactoin', hang: true })],
])('a bad call says "%s", and repeats no secret', async (phrase, act) => {
  const { sandbox, alice } = await world()
  const attempt = () => act(sandbox, alice)
  expect(attempt).toThrow(ConfigError)
  expect(attempt).toThrow(phrase)
  expect(attempt).not.toThrow(alice.secret)
})

test('a refused set-up call changes nothing', async () => {
  const { sandbox } = await world()
  const secret = Keypair.random().secret()
  expect(() => sandbox.createAccount({ secret, usdc: 'lots' })).toThrow('usdc')
  expect(sandbox.createAccount({ secret }).secret).toBe(secret)
})

test('set-up is exact, and a lagging node sees it at once', async () => {
  const { sandbox, server, account } = await world()
  sandbox.closeLedger(3)
  sandbox.setLag(3)
  const { address } = account({ xlm: '2', usdc: false })
  sandbox.setBalance(address, USDC, '922337203685.4775807')
  expect(sandbox.balance(address)).toBe(2n ** 63n - 1n)
  const entry = await server.getAccountEntry(address)
  expect([entry.balance, entry.numSubEntries]).toEqual([2n * UNIT, 1])
})
