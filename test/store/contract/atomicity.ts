import { expect, test } from 'vitest'
import {
  change,
  entry,
  everyEntry,
  idsOf,
  lease,
  MINUTE,
  NOW,
  range,
  record,
  recording,
} from '../samples.ts'
import { expectWholeLog } from './audit.ts'

/** The database refuses this, and an entry is the last thing that a write stores. */
const UNSTORABLE = entry({ actor: null })
const FAILURE = { code: 'store-unavailable', message: expect.stringContaining('actor') }
const WHOLE_BUDGET = { sponsor: 'sponsor', stroops: 100, perHour: 100 }

export function atomicity(fresh) {
  test('a payment whose entry cannot be stored leaves nothing behind', async () => {
    const { store, other } = await fresh()
    const [channel] = await lease(store, 'ticket')
    const sponsored = {
      channel,
      perPayer: 1,
      room: 1,
      fee: WHOLE_BUDGET,
      strikes: { allowed: 3, windowMs: MINUTE },
    }
    const good = recording('p', { claims: ['claim'], sponsored })
    await expect(store.recordPayment({ ...good, entry: UNSTORABLE })).rejects.toMatchObject(FAILURE)

    expect(await other.getPayment('p')).toBeUndefined()
    expect(await other.getSession(1)).toBeUndefined()
    // This needs the channel and the whole budget to be as they were.
    expect((await other.recordPayment(good)).is).toBe('recorded')
    await expectWholeLog(other, 1)
  })

  test('a change whose entry cannot be stored leaves nothing behind', async () => {
    const { store, other } = await fresh()
    const payment = await record(store, 'p')
    const [holdChannel] = await lease(store, 'ticket')
    const keep = { response: { status: 200, headers: [], body: '' }, expiresAt: NOW + MINUTE }
    const effects = { claimOneOf: ['claim'], holdChannel, fee: WHOLE_BUDGET, keep }
    const good = change(payment, { state: 'delivered' }, effects)
    await expect(store.changePayment({ ...good, entry: UNSTORABLE })).rejects.toMatchObject(FAILURE)

    expect(await other.getPayment('p')).toEqual(payment)
    expect(await other.claimHolder('claim')).toBeUndefined()
    expect(await other.getResponse({ payment: 'p', now: NOW })).toBeUndefined()
    expect((await other.changePayment(good)).is).toBe('changed')
    await expectWholeLog(other, 2)
  })

  test('a write that fails takes none of those around it along, and none is made twice', async () => {
    const { store, other } = await fresh()
    await record(store, 'first')
    const isBad = (i) => i % 7 === 3
    const outcomes = await Promise.allSettled(
      range(20).map((i) =>
        store.recordPayment({ ...recording(`p${i}`), ...(isBad(i) && { entry: UNSTORABLE }) }),
      ),
    )
    expect(outcomes.map(({ value, reason }) => value?.is ?? reason.code)).toEqual(
      range(20).map((i) => (isBad(i) ? 'store-unavailable' : 'recorded')),
    )
    const kept = ['first', ...range(20).flatMap((i) => (isBad(i) ? [] : `p${i}`))].sort()
    expect(idsOf(await other.listPayments({ limit: 99 })).sort()).toEqual(kept)
    expect((await everyEntry(other)).map(({ payment }) => payment).sort()).toEqual(kept)
    await expectWholeLog(other, kept.length)
  })

  test('a booked field cannot change without an entry, and a working field can', async () => {
    const { store } = await fresh()
    const payment = await record(store, 'p')
    const unlogged = (patch) => store.changePayment(change(payment, patch, { entry: undefined }))
    const [booked, working] = await Promise.allSettled([
      unlogged({ state: 'paid' }),
      unlogged({ dueAt: NOW }),
    ])
    expect([booked.reason.message, working.value.is]).toEqual([
      expect.stringContaining('needs an entry'),
      'changed',
    ])
    expect(await store.getPayment('p')).toEqual({ ...payment, dueAt: NOW, version: 2 })
    await expectWholeLog(store, 1)
  })
}
