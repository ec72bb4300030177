import { createHash } from 'node:crypto'
import { expect, test } from 'vitest'
import { change, entry, everyEntry, idsOf, MINUTE, NOW, range, record } from '../samples.ts'

/** Checks the ids, the sessions' indexes and the chain, with none of the package's own code. */
export async function expectWholeLog(store, length) {
  const entries = await everyEntry(store)
  expect(idsOf(entries)).toEqual(range(length, 1))

  let previous = '0'.repeat(64)
  for (const { id, session, index, type, status, actor, time, payment, result, hash } of entries) {
    const fields = [previous, id, session, index, type, status, actor, time, payment, result]
    previous = createHash('sha256').update(JSON.stringify(fields)).digest('hex')
    expect(hash, `entry ${id}`).toBe(previous)
  }

  const sessions = Map.groupBy(entries, ({ session }) => session)
  expect([...sessions.keys()]).toEqual(range(sessions.size, 1))
  for (const [id, members] of sessions) {
    const { count } = await store.getSession(id)
    expect(members.map(({ index }) => index)).toEqual(range(count))
  }
  return sessions
}

export function audit(fresh) {
  test('the log has no gap and no fork under writers on two connections', async () => {
    const { store, either } = await fresh()
    await Promise.all(
      range(30).map(async (i) => {
        let payment = await record(either(i), `p${i}`, { payer: `payer ${i % 7} é` })
        for (const runs of range(4, 1)) {
          payment = (await either(i + runs).changePayment(change(payment, { runs }))).payment
        }
      }),
    )
    expect((await expectWholeLog(store, 30 * 5)).size).toBe(7)
  })

  test('a burst larger than one commit is logged whole', async () => {
    const { store } = await fresh()
    await Promise.all(range(210).map((i) => record(store, `p${i}`)))
    expect((await expectWholeLog(store, 210)).size).toBe(1)
  })

  test('an entry holds the booked fields that changed, and nothing signed or secret', async () => {
    const { store } = await fresh()
    const submission = { envelope: { xdr: 'signed bytes' } }
    const payment = await record(store, 'p', { submission })
    const logged = entry({ type: 'payment.paid', time: NOW + 1, detail: { fee: 7 } })
    const patch = { state: 'paid', submission, deliveryKey: 'key' }
    await store.changePayment(change(payment, patch, { entry: logged }))

    const [first, second] = await everyEntry(store)
    expect(JSON.parse(first.result)).toMatchObject({
      amount: '100',
      opensSession: { initiator: 'alice', nonce: 1_000_000 },
    })
    expect(first.result).not.toMatch(/signed bytes|credential/)
    expect(second).toMatchObject({ type: 'payment.paid', time: NOW + 1, payment: 'p' })
    expect(JSON.parse(second.result)).toEqual({ state: 'paid', fee: 7 })
  })

  test("a payer's session ends after 30 minutes without an entry", async () => {
    const { store } = await fresh()
    const sessionAt = async (ms, payer = 'alice') =>
      (await record(store, `${payer} ${ms}`, { payer, time: NOW + ms })).session
    expect(await sessionAt(0)).toBe(1)
    expect(await sessionAt(0, 'bob')).toBe(2)
    expect(await sessionAt(30 * MINUTE - 1)).toBe(1)
    expect(await sessionAt(60 * MINUTE - 2)).toBe(1)
    expect(await sessionAt(90 * MINUTE - 2)).toBe(3)
    expect(await store.getSession(1)).toEqual({
      id: 1,
      initiator: 'alice',
      label: null,
      createdAt: NOW,
      nonce: 1_000_000,
      count: 3,
    })
  })

  test('lists entries oldest first, by page, session and payment', async () => {
    const { store } = await fresh()
    const payment = await record(store, 'a')
    await record(store, 'b', { payer: 'bob' })
    await record(store, 'c')
    await store.changePayment(change(payment, { state: 'paid' }))
    const list = async (query) => idsOf(await store.listEntries({ limit: 9, ...query }))
    expect(await list({ after: 1, limit: 2 })).toEqual([2, 3])
    expect(await list({ session: 1 })).toEqual([1, 3, 4])
    expect(await list({ payment: 'a' })).toEqual([1, 4])
    expect(await list({ after: Number.MAX_SAFE_INTEGER })).toEqual([])
  })
}
