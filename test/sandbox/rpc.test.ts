import { Address, Keypair, xdr } from '@stellar/stellar-sdk'
import { expect, test } from 'vitest'
import { USDC, world, XLM } from './world.ts'

const TRANSFER = xdr.ScVal.scvSymbol('transfer').toXdr('base64')
const accountKey = ({ key }) =>
  xdr.LedgerKey.account(new xdr.LedgerKeyAccount({ accountId: key.xdrAccountId() })).toXdr('base64')

async function withPayments(count, options) {
  const w = await world(options)
  const start = w.sandbox.ledger + 1
  for (let n = 1; n <= count; n++) await w.land(await w.prepare(w.alice, w.pay(BigInt(n))))
  return { ...w, start }
}

test('events are filtered by contract and by topic pattern', async () => {
  const { call, start, alice, bob } = await withPayments(1)
  const count = async (filter) =>
    (await call('getEvents', { startLedger: start, filters: [filter] })).result.events.length
  const to = ({ address }) => new Address(address).toScVal().toXdr('base64')
  expect(await count({})).toBe(3)
  expect(await count({ contractIds: [XLM] })).toBe(2)
  expect(await count({ type: 'system' })).toBe(0)
  expect(await count({ topics: [[TRANSFER, '*', to(bob), '**']] })).toBe(1)
  expect(await count({ topics: [[TRANSFER, '*', to(bob), '*']] })).toBe(1)
  expect(await count({ topics: [[TRANSFER, '*', to(bob)]] })).toBe(0)
  expect(await count({ topics: [[TRANSFER, '*', to(alice), '**']] })).toBe(0)
})

test('a cursor pages through events and then follows the tip', async () => {
  const w = await withPayments(3)
  const filters = [{ contractIds: [USDC] }]
  const page = async (params) => (await w.call('getEvents', { filters, ...params })).result
  const ledgers = ({ events }) => events.map(({ ledger }) => ledger - w.start)
  const first = await page({ startLedger: w.start, pagination: { limit: 2 } })
  const second = await page({ pagination: { cursor: first.cursor } })
  const idle = await page({ pagination: { cursor: second.cursor } })
  await w.land(await w.prepare(w.alice, w.pay()))
  const fresh = await page({ pagination: { cursor: idle.cursor } })
  expect([first, second, idle, fresh].map(ledgers)).toEqual([[0, 1], [2], [], [3]])
  expect(ledgers(await page({ startLedger: w.start, endLedger: w.start + 1 }))).toEqual([0])
})

test('history reads the same as it ages, and then is gone', async () => {
  const { sandbox, call, start } = await withPayments(1, { historyLedgers: 50 })
  const [{ hash }] = sandbox.transactions()
  const read = async () => [
    (await call('getTransaction', { hash })).result.resultMetaXdr,
    (await call('getEvents', { startLedger: start })).result.events,
  ]
  const young = await read()
  sandbox.closeLedger(49)
  expect(await read()).toEqual(young)

  sandbox.closeLedger()
  const { result } = await call('getTransaction', { hash })
  expect(result).toMatchObject({ status: 'NOT_FOUND', oldestLedger: start + 1 })
  expect((await call('getEvents', { startLedger: start })).error.code).toBe(-32600)
  expect(sandbox.transactions()).toEqual([])
})

test('a lagging node reads the past, while submission sees the present', async () => {
  const w = await withPayments(2)
  const { sandbox, server, call, alice } = w
  const sequence = async () => BigInt((await server.getAccount(alice.address)).sequenceNumber())
  const now = await sequence()
  const [earlier, later] = sandbox.transactions()
  sandbox.setLag(1)
  expect(await sequence()).toBe(now - 1n)
  expect((await server.getHealth()).latestLedger).toBe(sandbox.ledger - 1)
  expect((await server.getTransaction(earlier.hash)).status).toBe('SUCCESS')
  expect((await server.getTransaction(later.hash)).status).toBe('NOT_FOUND')
  expect((await call('getEvents', { startLedger: sandbox.ledger })).error.code).toBe(-32600)
  expect(await w.send(await w.prepare(alice, w.pay()))).toBe('txBadSeq')

  const lags = [2, 0]
  sandbox.setLag(() => lags.shift())
  expect([await sequence(), await sequence()]).toEqual([now - 2n, now])
})

test('missing ledger entries are left out, and the rest keep their order', async () => {
  const { call, alice, bob } = await world()
  const keys = [bob, { key: Keypair.random() }, alice].map(accountKey)
  const { entries } = (await call('getLedgerEntries', { keys })).result
  expect(entries.map(({ key }) => key)).toEqual([keys[0], keys[2]])
  expect((await call('getLedgerEntries', { keys: [keys[0], keys[0]] })).error.code).toBe(-32603)
})

test.each([
  ['getNothing', {}, -32601],
  ['constructor', {}, -32601],
  ['sendTransaction', { transaction: 'AAAA' }, -32602],
  ['getTransaction', { hash: 'abc' }, -32602],
  ['getLedgerEntries', { keys: ['?'] }, -32602],
  ['getEvents', {}, -32602],
  ['getEvents', { startLedger: 1_000_000, filters: [{ topics: [['**', '*']] }] }, -32602],
  ['getEvents', { startLedger: 1_000_000, pagination: { limit: 10_001 } }, -32602],
  ['getEvents', { startLedger: 1_000_001 }, -32600],
])('%s with %j is error %i', async (method, params, code) => {
  const { call } = await world()
  expect((await call(method, params)).error.code).toBe(code)
})

test('a simulation of bad XDR is a result with no ledger', async () => {
  const { call } = await world()
  const { result } = await call('simulateTransaction', { transaction: 'AAAA' })
  expect(result).toEqual({ error: 'Could not unmarshal transaction', latestLedger: 0 })
})

test('bad HTTP requests fail in plain text, and batches work', async () => {
  const { post } = await world()
  const status = async (body, init) => (await post(body, init, fetch)).status
  expect(await status('{}', { method: 'PUT' })).toBe(405)
  expect(await status('{}', { headers: {} })).toBe(415)
  expect(await status('{')).toBe(500)
  expect(await status({ padding: 'x'.repeat(600_000) })).toBe(500)
  const batch = ['getHealth', 'getNetwork'].map((method) => ({
    jsonrpc: '2.0',
    id: method,
    method,
  }))
  expect(await (await post(batch, {}, fetch)).json()).toMatchObject([
    { id: 'getHealth', result: { status: 'healthy' } },
    { id: 'getNetwork', result: { protocolVersion: 28 } },
  ])
})
