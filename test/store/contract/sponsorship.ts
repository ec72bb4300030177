import { expect, test } from 'vitest'
import { change, lease, MINUTE, NOW, range, record, recording, tally } from '../samples.ts'

const FEE = { sponsor: 'sponsor', stroops: 1, perHour: 1000 }
const STRIKES = { allowed: 3, windowMs: 10 * MINUTE }

/** Tries to record a sponsored payment, on a channel of its own. */
async function sponsor(store, id, { fee, funds, ticket = id, ...fields } = {}) {
  const [channel] = await lease(store, id, { addresses: [id] })
  const limits = {
    channel: { ...channel, ticket },
    fee: { ...FEE, ...fee },
    strikes: STRIKES,
    funds,
    perPayer: 100,
    room: 100,
  }
  return store.recordPayment(recording(id, { ...fields, sponsored: limits }))
}

export function sponsorship(fresh) {
  test('a crowd over two connections cannot pass the budget together', async () => {
    const { store, either } = await fresh()
    const fee = { stroops: 2 ** 31, perHour: 5 * 2 ** 31 }
    const outcomes = await Promise.all(range(20).map((i) => sponsor(either(i), `p${i}`, { fee })))
    expect(tally(outcomes)).toEqual({ recorded: 5, 'over-budget': 15 })
    expect(await store.listPayments({ limit: 99 })).toHaveLength(5)
  })

  test('each sponsor has its own budget, which comes back after an hour', async () => {
    const { store } = await fresh()
    await sponsor(store, 'all of it', { fee: { stroops: 1000 } })
    expect((await sponsor(store, 'theirs', { fee: { sponsor: 'another' } })).is).toBe('recorded')
    await store.forgetExpired(NOW + 60 * MINUTE)
    expect((await sponsor(store, 'early', { time: NOW + 60 * MINUTE })).is).toBe('over-budget')
    expect((await sponsor(store, 'later', { time: NOW + 61 * MINUTE })).is).toBe('recorded')
  })

  test('a higher bid comes out of the same budget', async () => {
    const { store } = await fresh()
    const { payment } = await sponsor(store, 'p', { fee: { stroops: 600 } })
    const bid = (stroops) =>
      store.changePayment(change(payment, { hash: 'new' }, { fee: { ...FEE, stroops } }))
    expect(await bid(401)).toEqual({ is: 'over-budget', payment })
    expect((await bid(400)).is).toBe('changed')
    expect((await sponsor(store, 'next')).is).toBe('over-budget')
  })

  test("a crowd cannot spend a payer's balance twice, exactly also beyond 2^64", async () => {
    const { either } = await fresh()
    const price = 2n ** 70n + 1n
    const options = { amount: `${price}`, funds: { spendable: `${4n * price - 1n}`, ledger: 10 } }
    const outcomes = await Promise.all(range(12).map((i) => sponsor(either(i), `p${i}`, options)))
    expect(tally(outcomes)).toEqual({ recorded: 3, uncovered: 9 })
  })

  test('a balance is reduced by just those payments that its ledger does not show', async () => {
    const { store } = await fresh()
    const rows = [
      { amount: '1' },
      { amount: '2', state: 'delivered', ledger: 11 },
      { state: 'delivered', ledger: 10 },
      { state: 'failed' },
      { flagged: true },
      { currency: 'xlm' },
      { payer: 'bob' },
    ]
    for (const [i, fields] of rows.entries()) await record(store, `p${i}`, fields)
    const holding = (spendable) => sponsor(store, spendable, { funds: { spendable, ledger: 10 } })
    expect((await holding('102')).is).toBe('uncovered')
    expect((await holding('103')).is).toBe('recorded')
  })

  test('three strikes bar a payer until the first has aged out', async () => {
    const { store } = await fresh()
    const strike = (i) => record(store, `strike ${i}`, { state: 'failed', strikeAt: NOW + i })
    await Promise.all([strike(0), strike(1)])
    expect((await sponsor(store, 'after two')).is).toBe('recorded')
    await strike(2)
    const until = NOW + STRIKES.windowMs
    expect(await sponsor(store, 'early', { time: until - 1 })).toEqual({ is: 'barred', until })
    expect((await sponsor(store, 'theirs', { payer: 'bob' })).is).toBe('recorded')
    expect((await sponsor(store, 'later', { time: until })).is).toBe('recorded')
  })

  test('a payment that has lost its channel is not recorded, and spends nothing', async () => {
    const { store } = await fresh()
    const fee = { stroops: 1000 }
    expect(await sponsor(store, 'lost', { fee, ticket: 'lapsed' })).toEqual({ is: 'channel-lost' })
    expect(await store.getPayment('lost')).toBeUndefined()
    expect((await sponsor(store, 'held', { fee })).is).toBe('recorded')
    expect(await store.heldChannels(NOW + 99 * MINUTE)).toEqual(['held'])
  })
}
