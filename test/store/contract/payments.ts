import { expect, test } from 'vitest'
import { change, everyEntry, idsOf, NOW, range, record, recording, tally } from '../samples.ts'

export function payments(fresh) {
  test('changes to several payments are made together, or not at all', async () => {
    const { store, other } = await fresh()
    const [a, b] = [await record(store, 'a'), await record(store, 'b')]
    const { payment: newer } = await other.changePayment(change(b, { runs: 1 }))
    const reasons = async () => (await other.listPayments({ limit: 9 })).map((p) => p.reason)
    const both = (second) => [a, second].map((each) => change(each, { reason: 'batch' }))

    expect(await store.changePayments(both(b))).toBeUndefined()
    expect([await reasons(), (await everyEntry(other)).length]).toEqual([[null, null], 3])
    expect(tally(await store.changePayments(both(newer)))).toEqual({ changed: 2 })
    expect([await reasons(), (await everyEntry(other)).length]).toEqual([['batch', 'batch'], 5])
  })

  test('another connection reads back every field, with its type', async () => {
    const { store, other } = await fresh()
    const full = recording('full', {
      description: 'Café ☕ 𝄞',
      externalId: '007',
      hash: '1e5',
      ledger: 2 ** 32 - 1,
      paidAt: NOW + 1,
      runs: 2,
      reason: '',
      flagged: true,
      refundHash: '00',
      submission: { transfer: { amount: '100' }, since: 5, hashes: ['a', 'b'] },
      resumeState: 'owed',
      dueAt: Number.MAX_SAFE_INTEGER,
      leaseUntil: 0,
      deliveryKey: 'null',
      strikeAt: NOW + 2,
    })
    for (const each of [full, recording('bare')]) {
      const payment = { ...each.payment, session: 1, version: 1 }
      expect(await store.recordPayment(each)).toMatchObject({ is: 'recorded', payment })
      expect(await other.getPayment(payment.id)).toEqual(payment)
    }
    expect(await other.getPayment('missing')).toBeUndefined()
  })

  test('amounts beyond 2^64 stay exact', async () => {
    const { store, other } = await fresh()
    const [amount, refunded] = [`${2n ** 127n - 1n}`, `${2n ** 64n + 1n}`]
    await store.changePayment(change(await record(store, 'p', { amount }), { refunded }))
    expect(await other.getPayment('p')).toMatchObject({ amount, refunded })
    const results = (await everyEntry(other)).map(({ result }) => JSON.parse(result))
    expect(results).toMatchObject([{ amount }, { refunded }])
  })

  test.each(["'; DROP TABLE tollgate_payments; --", "' OR '1'='1", '? $1 :id "%_" \\ /*'])(
    'the text %s is only text',
    async (text) => {
      const { store } = await fresh()
      await record(store, 'bystander', { claims: ['theirs'] })
      const fields = { payer: text, route: text, description: text }
      const payment = await record(store, text, { ...fields, claims: [text] })
      await store.changePayment(change(payment, { reason: text }))
      expect(await store.claimHolder(text)).toMatchObject({ ...fields, id: text, reason: text })
      expect(idsOf(await store.listPayments({ payer: text, limit: 9 }))).toEqual([text])
      expect(idsOf(await store.listEntries({ payment: text, limit: 9 }))).toEqual([2, 3])
      expect(await store.getPayment('bystander')).toMatchObject({ version: 1, reason: null })
    },
  )

  test('a change applies to the version that it names, and to no other', async () => {
    const { store, other } = await fresh()
    const first = await record(store, 'p')
    const payment = { ...first, state: 'paid', version: 2 }
    const changed = await store.changePayment(change(first, { state: 'paid' }))
    const late = await other.changePayment(change(first, { state: 'failed' }))
    expect([changed, late]).toMatchObject([
      { is: 'changed', payment },
      { is: 'stale', payment },
    ])
    expect(await everyEntry(store)).toHaveLength(2)
  })

  test('of 40 changes to one version over two connections, one applies', async () => {
    const { store, either } = await fresh()
    const payment = await record(store, 'p')
    const outcomes = await Promise.all(
      range(40).map((runs) => either(runs).changePayment(change(payment, { runs }))),
    )
    expect(tally(outcomes)).toEqual({ changed: 1, stale: 39 })
    const runs = outcomes.findIndex(({ is }) => is === 'changed')
    expect(await store.getPayment('p')).toMatchObject({ runs, version: 2 })
  })

  test('lists newest first, by page and by filter', async () => {
    const { store } = await fresh()
    await record(store, 'pay_09')
    await record(store, 'pay_0a', { state: 'paid' })
    await record(store, 'pay_10', { payer: 'bob', flagged: true })
    const list = async (query) => idsOf(await store.listPayments({ limit: 9, ...query }))
    expect(await list({ limit: 2 })).toEqual(['pay_10', 'pay_0a'])
    expect(await list({ before: 'pay_0a' })).toEqual(['pay_09'])
    expect(await list({ state: 'settling', payer: 'alice' })).toEqual(['pay_09'])
    expect(await list({ flagged: true })).toEqual(['pay_10'])
    expect(await list({ flagged: false })).toEqual(['pay_0a', 'pay_09'])
  })

  test('finds what is due, longest overdue first', async () => {
    const { store } = await fresh()
    const rows = {
      now: { dueAt: NOW },
      overdue: { dueAt: NOW - 1, recipient: 'another' },
      later: { dueAt: NOW + 1 },
      never: {},
      paid: { dueAt: NOW, state: 'paid' },
      abroad: { dueAt: NOW, network: 'stellar:pubnet' },
    }
    for (const [id, fields] of Object.entries(rows)) await record(store, id, fields)
    const query = { state: 'settling', network: 'stellar:testnet', by: NOW, limit: 9 }
    const due = async (more) => idsOf(await store.duePayments({ ...query, ...more }))
    expect(await due()).toEqual(['overdue', 'now'])
    expect(await due({ limit: 1 })).toEqual(['overdue'])
    expect(await due({ recipient: 'shop' })).toEqual(['now'])
  })

  test('closing finishes the writes under way, also the very first', async () => {
    const { other, open } = await fresh()
    const closing = await open()
    const writes = Promise.allSettled(range(5).map((i) => record(closing.methods, `p${i}`)))
    await closing.close()
    expect(await other.listPayments({ limit: 9 })).toHaveLength(5)
    expect((await writes).filter(({ reason }) => reason)).toEqual([])
  })
}
