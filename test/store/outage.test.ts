import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { describe, expect, onTestFinished, test } from 'vitest'
import { postgresStore } from '../../src/store/postgres.ts'
import { visit } from '../support/forge.ts'
import { freshPostgres } from '../support/postgres.ts'
import { MODES, openWorld, PRICE, problemOf } from '../support/world.ts'
import { proxyPostgres } from './proxy.ts'

async function expectUnavailable(response) {
  expect(response.headers.get('Retry-After')).toBe('1')
  expect(await problemOf(response)).toMatchObject({
    status: 503,
    code: 'store-unavailable',
    detail: 'The server cannot reach its store.',
    challenged: false,
  })
}

/** A payer who is about to present a credential, and what the ledger and the handler have seen. */
async function purchase(mode, options) {
  const world = await openWorld({ real: true })
  const shop = world.shop({ mode, ...options })
  const { pay, present } = await visit(world, shop)
  const credential = await pay(mode)
  return {
    world,
    present: (init) => present(credential, init),
    outcome: () => ({ sellerBalance: world.sellerBalance(), runs: shop.runs.length }),
    /** Only a pushed transfer is made before the gate has recorded it. */
    untouched: { sellerBalance: mode === 'push' ? PRICE : 0n, runs: 0 },
  }
}

async function expectServedOnce({ present, outcome }, response = present()) {
  const served = await response
  expect([served.status, await served.text()]).toEqual([200, 'goods'])
  expect(outcome()).toEqual({ sellerBalance: PRICE, runs: 1 })
}

// One test for all modes, so that they sit out the wait for the lock together.
test('SQLite locked by another connection: 503, and then the same credential works', async () => {
  const purchases = await Promise.all(MODES.map((mode) => purchase(mode)))
  const locks = purchases.map(({ world }) => new DatabaseSync(join(world.directory, 'books.db')))
  for (const lock of locks) lock.exec('BEGIN IMMEDIATE')
  await Promise.all(purchases.map(({ present }) => present().then(expectUnavailable)))
  for (const { outcome, untouched } of purchases) expect(outcome()).toEqual(untouched)

  for (const lock of locks) lock.close()
  await Promise.all(purchases.map((each) => expectServedOnce(each)))
})

describe('Postgres', () => {
  async function behindProxy() {
    const proxy = await proxyPostgres(await freshPostgres(onTestFinished), onTestFinished)
    const store = postgresStore(proxy.url)
    onTestFinished(() => store.close())
    return { proxy, store }
  }

  /** Cuts the connection when the transaction that logs `step` has committed, before its reply. */
  function loseCommitOf(step, proxy) {
    const awaited = [`payment.${step}`, 'COMMIT']
    proxy.passes = (bytes, direction) => {
      if (direction === 'up' && bytes.includes(awaited[0] ?? '')) awaited.shift()
      if (direction === 'up' || awaited.length > 0) return true
      proxy.passes = () => true
      proxy.cut()
      return false
    }
    return () => awaited.length === 0
  }

  test.each(MODES)('cut off: 503, and then the same %s credential works', async (mode) => {
    const { proxy, store } = await behindProxy()
    const buying = await purchase(mode, { store })
    await store.methods.getPayment('opens a connection')
    proxy.down = true
    proxy.cut()
    await expectUnavailable(await buying.present())
    expect(buying.outcome()).toEqual(buying.untouched)

    proxy.down = false
    await expectServedOnce(buying)
  })

  test('down when the process starts: the tables are made once it is back', async () => {
    const { proxy, store } = await behindProxy()
    proxy.down = true
    const buying = await purchase('pull', { store })
    await expectUnavailable(await buying.present())
    proxy.down = false
    await expectServedOnce(buying)
  })

  test('cut off while the handler runs: the goods are not lost', async () => {
    const { proxy, store } = await behindProxy()
    function handler(c) {
      proxy.down = true
      proxy.cut()
      setTimeout(() => Object.assign(proxy, { down: false }), 50)
      return c.text('goods')
    }
    await expectServedOnce(await purchase('push', { store, handler }))
  })

  test.each([
    ['pull', 'recorded'],
    ['sponsored', 'recorded'],
    ['push', 'paid'],
  ])('the reply to the commit of a %s payment is lost: 503, then served', async (mode, step) => {
    const { proxy, store } = await behindProxy()
    const buying = await purchase(mode, { store })
    loseCommitOf(step, proxy)
    await expectUnavailable(await buying.present())
    expect(await store.methods.listPayments({ limit: 9 })).toHaveLength(1)
    await expectServedOnce(buying)
  })

  test.each([
    ['with', { 'Idempotency-Key': 'key' }],
    ['without', {}],
  ])('the reply to the commit of a delivery is lost: served, %s a key', async (_, headers) => {
    const { proxy, store } = await behindProxy()
    const buying = await purchase('push', { store })
    const wasLost = loseCommitOf('delivered', proxy)
    await expectServedOnce(buying, buying.present({ headers }))
    expect(wasLost()).toBe(true)
    expect((await buying.present()).status).toBe(402)
  })
})
