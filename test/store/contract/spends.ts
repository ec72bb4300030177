import { createHash } from 'node:crypto'
import { expect, test } from 'vitest'
import { balanceOf, deposit, hold, MINUTE, NOW, range, settle, spend, tally } from '../samples.ts'

const LAPSED = { now: NOW + MINUTE }
const answersOf = ({ results }) => results.map(({ is }) => is)

/** Checks a balance's row against its spends, with none of the package's own code, and gives it. */
export async function expectWholeChain(store, key) {
  const stored = await store.getBalance(balanceOf(key))
  const spends = await store.listSpends({ balance: stored.id, after: 0, limit: 10_000 })
  expect(spends.map(({ position }) => position)).toEqual(range(stored.spends, 1))
  expect(new Set(spends.map(({ id }) => id)).size).toBe(spends.length)

  let [head, spent] = ['0'.repeat(64), 0n]
  for (const each of spends) {
    const { balance, position, id, gate, request, most, signature, cost, route, time } = each
    const fields = [head, balance, position, id, gate, request, most, signature, cost, route, time]
    head = createHash('sha256').update(JSON.stringify(fields)).digest('hex')
    spent += BigInt(cost ?? 0)
  }
  expect(stored).toMatchObject({ head, spent: `${spent}` })
  return stored
}

export function spends(fresh) {
  /** Two connections to a store that has a balance of 100. */
  async function funded() {
    const connections = await fresh()
    await deposit(connections.store, 'deposit')
    return connections
  }

  test('a hold sets its price aside, and settling for less gives the rest back', async () => {
    const { store, other } = await funded()
    const first = await spend(store, [hold('a', '60'), hold('b', '41'), hold('c', '40')])
    expect(answersOf(first)).toEqual(['held', 'insufficient', 'held'])
    const next = await spend(other, [settle('a', '25'), settle('c', null), hold('b', '76')])
    expect(answersOf(next)).toEqual(['ended', 'ended', 'insufficient'])
    expect(answersOf(await spend(store, [hold('b', '75')]))).toEqual(['held'])
    expect(await expectWholeChain(other)).toMatchObject({ spent: '25', holds: [{ id: 'b' }] })
  })

  test('a spend cannot cost more than its hold', async () => {
    const { store } = await funded()
    const { balance } = await spend(store, [hold('a', '10')])
    await expect(spend(store, [settle('a', '11')])).rejects.toThrow('more than its hold')
    expect(await store.getBalance(balance.id)).toEqual(balance)
  })

  test('a hold that lapses costs what its last renewal said, and a late settle changes nothing', async () => {
    const { store, other } = await funded()
    await spend(store, [hold('silent', '10'), hold('streaming', '10'), hold('alive', '10')])
    await spend(store, [
      { id: 'streaming', do: 'renew', until: LAPSED.now, cost: '4' },
      { id: 'alive', do: 'renew', until: LAPSED.now + 1, cost: null },
    ])
    expect((await spend(other, [], { now: LAPSED.now - 1 })).ended).toEqual([])
    expect((await spend(other, [], LAPSED)).ended).toMatchObject([
      { id: 'silent', cost: null },
      { id: 'streaming', cost: '4' },
    ])
    const { results } = await spend(store, [settle('silent', '10')], LAPSED)
    expect(results).toMatchObject([{ is: 'ended', spend: { cost: null } }])
    expect(await expectWholeChain(store)).toMatchObject({ spent: '4', dueAt: LAPSED.now + 1 })
  })

  test('an id is used once on a balance, and is free on another', async () => {
    const { store, other, either } = await funded()
    const racing = (change) => Promise.all(range(6).map((i) => spend(either(i), [change])))
    const held = (await racing(hold('a', '10'))).flatMap(({ results }) => results)
    expect(tally(held)).toEqual({ held: 1, 'under-way': 5 })
    expect((await racing(settle('a', '3'))).flatMap(({ ended }) => ended)).toHaveLength(1)
    const again = await spend(other, [hold('a', '10'), { id: 'b', do: 'find' }, settle('c', '1')])
    expect(answersOf(again)).toEqual(['ended', 'unknown', 'unknown'])
    expect(await expectWholeChain(store)).toMatchObject({ spent: '3', spends: 1, holds: [] })

    await deposit(store, 'second', { key: 'second' })
    expect(answersOf(await spend(store, [hold('a', '10')], { key: 'second' }))).toEqual(['held'])
  })

  test('connections that race on one balance neither overspend nor lose a spend', async () => {
    const { store, either } = await funded()
    const served = []
    async function spendAll(worker) {
      for (let i = 0; ; i++) {
        const id = `${worker}.${i}`
        const { results } = await spend(either(worker), [hold(id, '1')])
        if (results[0].is !== 'held') return results[0].is
        await spend(either(worker + i), [settle(id, '1')])
        served.push(id)
      }
    }
    expect(await Promise.all(range(4).map(spendAll))).toEqual(Array(4).fill('insufficient'))
    expect(await expectWholeChain(store)).toMatchObject({ spent: '100', spends: 100, holds: [] })
    expect(served).toHaveLength(100)
  })

  test('a response is kept with the settle that wins, and with no other', async () => {
    const { store, either } = await funded()
    await spend(store, [hold('a', '10')])
    const keep = (i) => ({ name: `r${i}`, response: { body: `"?é ${i}` }, expiresAt: NOW + 1 })
    await Promise.all(range(6).map((i) => spend(either(i), [settle('a', `${i}`, keep(i))])))
    const { spent } = await expectWholeChain(store)
    const kept = range(6).map((i) => store.getResponse({ payment: `r${i}`, now: NOW }))
    expect((await Promise.all(kept)).filter(Boolean)).toEqual([keep(spent).response])
  })

  test('takes a full batch, and ends as many lapsed holds as a balance can have', async () => {
    const { store } = await funded()
    const batches = range(16).map((n) => range(64, n * 64).map((i) => hold(`s${i}`, '0')))
    const results = []
    for (const batch of batches) results.push(...(await spend(store, batch)).results)
    expect(tally(results)).toEqual({ held: 1000, 'too-many': 24 })
    await spend(store, [], LAPSED)
    expect(await expectWholeChain(store)).toMatchObject({ spends: 1000, holds: [] })
  })
}
