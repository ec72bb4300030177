import pg from 'pg'
import { expect, onTestFinished, test, vi } from 'vitest'
import { postgresStore } from '../../src/store/postgres.ts'
import { visit } from '../support/forge.ts'
import { freshPostgres, queryPostgres, withSetting } from '../support/postgres.ts'
import { openWorld, PRICE } from '../support/world.ts'
import { expectWholeLog } from './contract/audit.ts'
import { proxyPostgres } from './proxy.ts'
import { range, record } from './samples.ts'

const UNAVAILABLE = { code: 'store-unavailable' }
const freshUrl = () => freshPostgres(onTestFinished)

function open(urlOrPool) {
  const store = postgresStore(urlOrPool)
  onTestFinished(() => store.close())
  return store
}

function poolFor(connectionString, options) {
  const pool = new pg.Pool({ connectionString, ...options })
  onTestFinished(() => pool.end())
  return pool
}

/** Makes timers wait for the test, which leaves sockets as they are. */
function holdTimers() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
  onTestFinished(() => void vi.useRealTimers())
}

test.each([undefined, '', 'books.db', 'mysql://u:hunter2@127.0.0.1/db', new pg.Client()])(
  'refuses what is neither a URL nor a pool (%#), without repeating it',
  (given) => {
    expect(() => postgresStore(given)).toThrow(
      /^`urlOrPool` must be a postgres:\/\/ URL or a pg.Pool.$/,
    )
  },
)

test('leaves a pool open, with its settings and its way of reading numbers', async () => {
  const pool = poolFor(await freshUrl(), { max: 1 })
  const ask = async () =>
    (await pool.query("SELECT current_setting('statement_timeout') AS t, 1::bigint AS n")).rows
  const before = await ask()
  const store = postgresStore(pool)
  await record(store.methods, 'p')
  await store.close()
  expect(await ask()).toEqual(before)
})

test('two schemas of one database keep separate books', async () => {
  const [one, two] = [open(await freshUrl()), open(await freshUrl())]
  for (const { methods } of [one, two]) await record(methods, 'p', { claims: ['claim'] })
  await expectWholeLog(two.methods, 1)
})

test("writers take turns whatever the database's default isolation is", async () => {
  const url = withSetting(await freshUrl(), 'default_transaction_isolation', 'serializable')
  const stores = range(4).map(() => open(url).methods)
  await Promise.all(range(20).map((i) => record(stores[i % 4], `p${i}`)))
  await expectWholeLog(stores[0], 20)
})

test.each([
  ['off', 'on'],
  ['remote_apply', 'remote_apply'],
])('with synchronous_commit %s, a payment commits with it %s', async (given, used) => {
  const url = await freshUrl()
  const store = open(withSetting(url, 'synchronous_commit', given)).methods
  await store.getPayment('makes the tables')
  const column = "seen TEXT DEFAULT current_setting('synchronous_commit')"
  await queryPostgres(url, `ALTER TABLE tollgate_payments ADD COLUMN ${column}`)
  await record(store, 'p')
  expect(await queryPostgres(url, 'SELECT seen FROM tollgate_payments')).toEqual([{ seen: used }])
})

test('writes that meet a locked table time out together, not one after another', async () => {
  const url = await freshUrl()
  const pool = poolFor(withSetting(url, 'lock_timeout', 100))
  const store = open(pool).methods
  await record(store, 'first')
  const blocker = await poolFor(url).connect()
  onTestFinished(() => blocker.release(true))
  await blocker.query('BEGIN; LOCK TABLE tollgate_entries')

  let transactions = 0
  pool.on('acquire', () => transactions++)
  const outcomes = await Promise.allSettled(range(10).map((i) => record(store, `p${i}`)))
  expect(outcomes).toMatchObject(range(10).map(() => ({ reason: UNAVAILABLE })))
  expect(transactions).toBe(1)
  await blocker.query('ROLLBACK')
  await record(store, 'last')
  await expectWholeLog(store, 2)
})

test('gives up on a server that falls silent in the middle of a write', async () => {
  const proxy = await proxyPostgres(await freshUrl(), onTestFinished)
  const store = open(proxy.url).methods
  await record(store, 'first')
  holdTimers()
  const silent = Promise.withResolvers()
  proxy.passes = (bytes) => {
    if (!bytes.includes('INSERT INTO tollgate_entries')) return true
    proxy.passes = () => false
    silent.resolve()
    return false
  }
  const write = expect(record(store, 'lost')).rejects.toMatchObject(UNAVAILABLE)
  await silent.promise
  await vi.advanceTimersByTimeAsync(11_000)
  await write

  proxy.passes = () => true
  await record(store, 'last')
  await expectWholeLog(store, 2)
}, 10_000)

test('gives up on a silent server also where pg ignores `query_timeout`, as 8.11 does', async () => {
  class OldClient extends pg.Client {
    query({ query_timeout: _, ...query }) {
      return super.query(query)
    }
  }
  const proxy = await proxyPostgres(await freshUrl(), onTestFinished)
  const pool = poolFor(proxy.url, { Client: OldClient, max: 1 })
  const store = open(pool).methods
  await record(store, 'p')
  holdTimers()
  const silent = Promise.withResolvers()
  proxy.passes = () => void silent.resolve()
  const read = expect(store.getPayment('p')).rejects.toThrow('no reply within 11 s')
  await silent.promise
  await vi.advanceTimersByTimeAsync(11_000)
  await read

  // The pool has room for one connection, so the silent one must have been ended.
  proxy.passes = () => true
  expect(await store.getPayment('p')).toMatchObject({ id: 'p' })
})

test('gives up on a pool whose connections the app is holding, and keeps none', async () => {
  const pool = poolFor(await freshUrl(), { max: 1 })
  const store = open(pool).methods
  await record(store, 'p')
  const held = await pool.connect()
  holdTimers()
  const read = expect(store.getPayment('p')).rejects.toMatchObject(UNAVAILABLE)
  await vi.advanceTimersByTimeAsync(10_000)
  held.release()
  await read
  expect(await store.getPayment('p')).toMatchObject({ id: 'p' })
}, 10_000)

test('says why, when every address of a host refuses', async () => {
  // What Node throws for a name such as `localhost`. Its own message is empty.
  const refused = new AggregateError([new Error('connect ECONNREFUSED ::1:5432')])
  const store = open({ totalCount: 0, connect: () => Promise.reject(refused) }).methods
  await expect(store.getPayment('p')).rejects.toThrow('The store failed: connect ECONNREFUSED')
})

test('takes a payment on a clock that counts fractions of a millisecond', async () => {
  const world = await openWorld({ real: true })
  const clock = {
    now: () => Date.now() + 0.25,
    after(ms, callback) {
      const timer = setTimeout(callback, ms)
      return () => clearTimeout(timer)
    },
  }
  const store = open(await freshUrl())
  const { pay, present } = await visit(world, world.shop({ mode: 'sponsored', store, clock }))
  expect((await present(await pay('sponsored'))).status).toBe(200)
  expect(world.sellerBalance()).toBe(PRICE)
  await expectWholeLog(store.methods, 4)
})
