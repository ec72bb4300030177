import { expect, test } from 'vitest'
import { change, idsOf, NOW, range, record } from '../samples.ts'
import { expectWholeLog } from './audit.ts'

const asking = {
  into: { initiator: 'operator', ledger: 7, time: NOW },
  actor: 'operator',
  time: NOW,
}
const attestation = (hash, attestor = 'ann') => ({ attestor, subject: 's', hash, time: NOW })

export function attestations(fresh) {
  test('of ten attestations of one hash over two connections, one is recorded', async () => {
    const { store, either } = await fresh()
    await store.registerAttestor({ ...asking, address: 'ann' })
    const outcomes = await Promise.all(
      range(10).map((i) => either(i).addAttestation({ ...asking, attestation: attestation('h') })),
    )
    expect(outcomes.filter(({ refused }) => refused === 'hash-already-used')).toHaveLength(9)
    await expectWholeLog(store, 11)
  })

  test("the gate's own attestation registers its key, is booked once, and ends with revocation", async () => {
    const { store } = await fresh()
    let payment = await record(store, 'p')
    const attest = async (hash) => {
      const changed = await store.changePayment(
        change(payment, {}, { attestation: attestation(hash) }),
      )
      payment = changed.payment
      return [changed.attested, changed.logged.entries.slice(1).map(({ type }) => type)]
    }
    expect(await attest('h')).toEqual([true, ['attestor.registered', 'attestation.recorded']])
    expect(await attest('h')).toEqual([true, []])
    await store.revokeAttestor({ ...asking, address: 'ann' })
    expect(await attest('i')).toEqual([false, []])
    expect(await store.listAttestors()).toEqual([
      { address: 'ann', registeredAt: NOW, revokedAt: NOW },
    ])
  })

  test('a checkpoint keeps its first signature and its first anchor', async () => {
    const { store } = await fresh()
    const first = { entry: 3, hash: 'h', time: NOW, attestor: 'ann', signature: 'a', anchor: null }
    await store.addCheckpoint(first)
    for (const anchor of ['tx', 'later'])
      await store.addCheckpoint({ ...first, signature: 'b', anchor })
    expect(await store.lastCheckpoint()).toEqual({ ...first, anchor: 'tx' })
    expect(await store.listCheckpoints({ after: 3, upTo: 9 })).toEqual([])
  })

  test("an app's session is joined by its label alone, and written to by its nonce alone", async () => {
    const { store } = await fresh()
    const opening = { initiator: 'alice', ledger: 7, time: NOW }
    const [plain, labelled] = [
      await store.openSession(opening),
      await store.openSession({ ...opening, label: 'job' }),
    ]
    expect((await record(store, 'p')).session).toBe(3)
    const log = (into) =>
      store.logOperation({ into, type: 't', status: 'success', actor: 'a', time: NOW, result: {} })
    expect((await log({ ...opening, label: 'job' })).entries[0].session).toBe(labelled.id)
    expect(await log({ id: plain.id, nonce: 8 })).toEqual({ refused: 'session-nonce-mismatch' })
    expect(idsOf(await store.listSessions({ initiator: 'alice', before: 3, limit: 9 }))).toEqual([
      2, 1,
    ])
  })
}
