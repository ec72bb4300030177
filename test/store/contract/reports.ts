import { expect, test } from 'vitest'
import { verifyBooks } from '../../../src/audit/verify/verify.ts'
import { readBooks } from '../../../src/store/audit/export.ts'
import { change, entry, idsOf, NOW, record } from '../samples.ts'

const DAY = 86_400_000
/** Far past what a double or a 64-bit integer can hold. */
const HUGE = 10n ** 30n + 1n

async function sell(store, id, { paidAt = NOW, ...fields } = {}) {
  const paid = { entry: entry({ type: 'payment.paid' }) }
  const recorded = await record(store, id, fields)
  return (await store.changePayment(change(recorded, { state: 'paid', paidAt }, paid))).payment
}

export function reports(fresh) {
  test('revenue is summed exactly, once, for each currency apart', async () => {
    const { store, other } = await fresh()
    const first = await sell(store, 'a', { amount: `${HUGE}` })
    await sell(store, 'b', { amount: `${HUGE}`, paidAt: NOW + DAY })
    await sell(store, 'c', { payer: 'bob', route: 'GET /other' })
    await sell(store, 'd', { currency: 'xlm' })
    await record(store, 'never paid')
    await Promise.all([store.sumRevenue(), other.sumRevenue()])
    const refund = entry({ type: 'payment.partly-refunded', detail: { refundAmount: '7' } })
    await store.changePayment(change(first, { refunded: '7' }, { entry: refund }))
    expect(await store.sumRevenue()).toBe(true)

    const days = await store.revenueOverTime({ period: 'day', from: NOW, to: NOW + 2 * DAY })
    expect(days.filter(({ currency }) => currency === 'usdc')).toMatchObject([
      { start: NOW, received: `${HUGE + 100n}`, refunded: '7', payments: 2 },
      { start: NOW + DAY, received: `${HUGE}`, refunded: '0', payments: 1 },
    ])
    const top = { period: 'all', start: 0, currency: 'usdc', limit: 5 }
    expect(await store.topRevenue({ ...top, dimension: 'payer' })).toMatchObject([
      { name: 'alice', received: `${2n * HUGE}` },
      { name: 'bob', received: '100' },
    ])
    expect(await store.countOpen()).toEqual({
      settling: 1,
      paid: 4,
      owed: 0,
      refunding: 0,
      flagged: 0,
    })
  })

  test('payments and entries are found by what an operator knows of them', async () => {
    const { store } = await fresh()
    await record(store, 'a', { hash: 'h', externalId: "x'1" })
    await record(store, 'b', { payer: 'bob', route: 'GET /other', refundHash: 'h', time: NOW + 5 })
    const payments = async (query) => idsOf(await store.listPayments({ limit: 9, ...query }))
    const entries = async (query) => idsOf(await store.listEntries({ limit: 9, ...query }))
    expect(await payments({ transaction: 'h' })).toEqual(['b', 'a'])
    expect(await payments({ externalId: "x'1" })).toEqual(['a'])
    expect(await payments({ route: 'GET /other', since: 'b' })).toEqual(['b'])
    for (const query of [{ payer: 'bob' }, { route: 'GET /other' }, { from: NOW + 5 }]) {
      expect(await entries(query)).toEqual([2])
    }
    expect([await entries({ to: NOW + 5 }), await entries({ status: 'failure' })]).toEqual([
      [1],
      [],
    ])
  })

  test('the books verify, though a payment changes while they are read', async () => {
    const { store } = await fresh()
    const [, moving] = [await sell(store, 'a', { flagged: true }), await sell(store, 'b')]
    async function* interrupted() {
      for await (const line of readBooks(store)) {
        if (line.kind === 'start') await store.changePayment(change(moving, { runs: 1 }))
        yield line
      }
    }
    expect(await verifyBooks(interrupted())).toMatchObject({
      entries: 4,
      payments: 1,
      moved: 1,
      faults: [],
    })
  })
}
