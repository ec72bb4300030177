import { expect, test } from 'vitest'
import { change, everyEntry, idsOf, range, record, recording, tally } from '../samples.ts'

export function claims(fresh) {
  test('a payment that meets a claim stores nothing, and takes none of its others', async () => {
    const { store, other } = await fresh()
    const holder = await record(store, 'first', { claims: ['challenge', 'transfer'] })
    const second = recording('second', { claims: ['free', 'transfer'], payer: 'bob' })
    expect(await other.recordPayment(second)).toEqual({ is: 'claimed', by: holder })
    expect(await other.claimHolder('challenge')).toEqual(holder)
    expect(await other.claimHolder('free')).toBeUndefined()
    expect(await other.getPayment('second')).toBeUndefined()
    expect(await other.getSession(2)).toBeUndefined()
    expect(await everyEntry(other)).toHaveLength(1)
  })

  test('only a failed payment gives way', async () => {
    const { store } = await fresh()
    for (const state of [
      'settling',
      'paid',
      'delivered',
      'failed',
      'owed',
      'refunding',
      'refunded',
    ]) {
      await record(store, state, { state, claims: [state] })
      await store.recordPayment(recording(`after ${state}`, { claims: [state] }))
      expect((await store.claimHolder(state)).id).toBe(state === 'failed' ? 'after failed' : state)
    }
    expect(await store.listPayments({ limit: 99 })).toHaveLength(8)
  })

  test('of 40 payments for one claim over two connections, one is recorded', async () => {
    const { store, either } = await fresh()
    const outcomes = await Promise.all(
      range(40).map((i) =>
        either(i).recordPayment(recording(`p${i}`, { claims: [`${i}`, 'one'] })),
      ),
    )
    expect(tally(outcomes)).toEqual({ recorded: 1, claimed: 39 })
    const named = new Set(outcomes.map(({ payment, by }) => (payment ?? by).id))
    expect([...named]).toEqual(idsOf(await store.listPayments({ limit: 99 })))
  })

  test('a change takes the first free claim, or does not happen', async () => {
    const { store } = await fresh()
    const claimOneOf = ['first', 'second']
    const pay = async (id, claims) =>
      store.changePayment(
        change(await record(store, id, { claims }), { state: 'paid' }, { claimOneOf }),
      )
    expect((await pay('holds it already', ['first'])).is).toBe('changed')
    expect(await store.claimHolder('second')).toBeUndefined()
    expect((await pay('next')).is).toBe('changed')
    expect((await store.claimHolder('second')).id).toBe('next')
    expect((await pay('late')).is).toBe('claimed')
    expect(await store.getPayment('late')).toMatchObject({ state: 'settling', version: 1 })
  })
}
