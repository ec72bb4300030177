import { expect, test } from 'vitest'
// biome-ignore format: a list
import { balanceOf, change, deposit, entry, everyEntry, hold, MINUTE, NOW, range, record, settle, spend, tally } from '../samples.ts'
import { expectWholeLog } from './audit.ts'
import { expectWholeChain } from './spends.ts'

const ID = balanceOf()

const closing = (changes = {}) => ({
  id: ID,
  from: 'open',
  patch: { state: 'closing' },
  entry: entry({ type: 'balance.closing' }),
  ...changes,
})

const entriesOf = async (store, type) =>
  (await everyEntry(store)).filter((each) => each.type === type)

export function balances(fresh) {
  test('a deposit opens its balance, and later ones add to it, exactly and with entries', async () => {
    const { store, other } = await fresh()
    const [amount, max] = [`${2n ** 100n + 1n}`, `${2n ** 120n}`]
    await deposit(store, 'first', { amount, max })
    await deposit(other, 'second', { amount, max })
    const deposited = `${2n ** 101n + 2n}`
    expect(await store.getBalance(ID)).toMatchObject({
      ...{ state: 'open', key: 'key', payer: 'alice', deposited, spent: '0', holds: [] },
      dueAt: NOW + 60 * MINUTE,
    })
    expect(await other.liabilities()).toMatchObject([{ balances: 1, unspent: deposited }])
    expect(await entriesOf(store, 'balance.deposited')).toHaveLength(2)
    await expectWholeLog(store, 6)
  })

  test('a closing balance counts as unreturned, and its latest steps come oldest first', async () => {
    const { store } = await fresh()
    await deposit(store, 'first')
    await deposit(store, 'second')
    expect(await store.countUnreturned()).toBe(0)
    await store.changeBalances([closing()])
    expect(await store.countUnreturned()).toBe(1)
    const steps = await store.latestBalanceSteps({ balance: ID, limit: 2 })
    expect(steps.map(({ type }) => type)).toEqual(['balance.deposited', 'balance.closing'])
  })

  test("a deposit changes nothing if its balance is full, closed or another payer's", async () => {
    const { store } = await fresh()
    await deposit(store, 'first')
    const refused = [
      await deposit(store, 'too much', { max: '199' }),
      await deposit(store, 'stranger', { payer: 'bob' }),
      await deposit(store, 'other token', { currency: 'xlm' }),
    ]
    await store.changeBalances([closing()])
    refused.push(await deposit(store, 'late'))
    for (const outcome of refused) {
      expect(outcome).toMatchObject({ is: 'not-credited', payment: { state: 'paid' } })
    }
    expect(await store.getBalance(ID)).toMatchObject({ deposited: '100' })
    expect(await entriesOf(store, 'balance.deposited')).toHaveLength(1)
  })

  test('a deposit that two connections deliver is credited once', async () => {
    const { store, either } = await fresh()
    const payment = await record(store, 'p', { state: 'paid' })
    const credit = { key: 'key', max: '1000', idleMs: MINUTE }
    const delivery = change(payment, { state: 'delivered' }, { credit })
    const outcomes = await Promise.all(range(6).map((i) => either(i).changePayment(delivery)))
    expect(tally(outcomes)).toEqual({ changed: 1, stale: 5 })
    expect(await store.getBalance(ID)).toMatchObject({ deposited: '100' })
  })

  test('deposits that race with spends lose neither', async () => {
    const { store, other } = await fresh()
    await deposit(store, 'first')
    const spending = async (connection, name) => {
      for (const i of range(20)) {
        await spend(connection, [hold(`${name}${i}`, '2')])
        await spend(connection, [settle(`${name}${i}`, '1')])
      }
    }
    const depositing = async () => {
      for (const i of range(15)) await deposit(other, `top-up ${i}`)
    }
    await Promise.all([spending(store, 'a'), spending(other, 'b'), depositing()])
    const balance = await expectWholeChain(store)
    expect(balance).toMatchObject({ deposited: '1600', spent: '40', spends: 40, holds: [] })
  })

  test('a close that races with spends keeps the holds made before it, and allows no more', async () => {
    const { store, other } = await fresh()
    for (const key of range(8).map((i) => `key ${i}`)) {
      await deposit(store, key, { key })
      const held = []
      const spending = (async () => {
        for (let i = 0; ; i++) {
          const { results } = await spend(store, [hold(`s${i}`, '0')], { key })
          if (results[0].is !== 'held') return results[0].is
          held.push(`s${i}`)
        }
      })()
      const [{ balance }] = await other.changeBalances([closing({ id: balanceOf(key) })])
      expect(await spending).toBe('closed')
      expect(balance.holds.map(({ id }) => id)).toEqual(held)
      expect(await store.getBalance(balanceOf(key))).toEqual(balance)
    }
  })

  test('a spend under way can settle on a closing balance', async () => {
    const { store, other } = await fresh()
    await deposit(store, 'p')
    await spend(store, [hold('a', '10')])
    await other.changeBalances([closing()])
    const { balance } = await spend(store, [settle('a', '7')], { now: NOW + 5 })
    expect(balance).toMatchObject({ state: 'closing', spent: '7', holds: [], dueAt: NOW + 5 })
  })

  test('changes apply all or none, and not to a version that a spend has replaced', async () => {
    const { store, other } = await fresh()
    await deposit(store, 'p')
    await deposit(store, 'q', { key: 'second' })
    const { version } = await store.getBalance(ID)
    await spend(other, [hold('a', '10')])
    const second = closing({ id: balanceOf('second') })
    expect(await store.changeBalances([second, closing({ version })])).toBeUndefined()
    expect(await store.changeBalances([second, closing({ from: 'closing' })])).toBeUndefined()
    expect(await store.listBalances({ state: 'open', limit: 10 })).toHaveLength(2)
    expect(await entriesOf(store, 'balance.closing')).toEqual([])
  })

  test('lists balances by page, and finds those that are due or unfolded', async () => {
    const { store } = await fresh()
    for (const i of range(3)) await deposit(store, `p${i}`, { key: `k${i}` })
    await spend(store, [hold('a', '10'), hold('b', '10'), settle('b', '1')], { key: 'k1' })
    const keysOf = async (found) => (await found).map(({ key }) => key)

    const page = await store.listBalances({ payer: 'alice', flagged: false, limit: 2 })
    const rest = await store.listBalances({ before: page[1].id, limit: 2 })
    expect((await keysOf([...page, ...rest])).sort()).toEqual(['k0', 'k1', 'k2'])
    const gate = { network: 'stellar:testnet', recipient: 'shop', currency: 'usdc', limit: 10 }
    expect(await keysOf(store.dueBalances({ ...gate, by: NOW + MINUTE - 1 }))).toEqual([])
    expect(await keysOf(store.dueBalances({ ...gate, by: NOW + MINUTE }))).toEqual(['k1'])
    expect(await keysOf(store.unfoldedBalances(''))).toEqual(['k1'])
    await store.markFolded({ balance: balanceOf('k1'), spends: 1 })
    expect(await keysOf(store.unfoldedBalances(''))).toEqual([])
  })

  test('counts the served spends of a range by route, hour and cost', async () => {
    const { store } = await fresh()
    await deposit(store, 'p')
    const costs = ['1', '2', '2', null, '2']
    for (const [i, cost] of costs.entries()) {
      await spend(store, [hold(`s${i}`, '5'), settle(`s${i}`, cost)], { now: NOW + i })
    }
    expect(await store.countSpends({ balance: ID, after: 1, upTo: 4 })).toEqual([
      { route: 'GET /goods', hour: NOW, cost: '2', count: 2 },
    ])
  })

  test('of folds that race, one is logged, and the mark never goes back', async () => {
    const { store, either } = await fresh()
    await deposit(store, 'p')
    const { balance } = await spend(store, [hold('a', '5'), settle('a', '5')])
    const fold = { spends: 1, spent: '5', head: balance.head, earned: [] }
    const folding = { balance: ID, session: balance.session, after: 0, fold, time: NOW }
    const logged = await Promise.all(range(6).map((i) => either(i).logFold(folding)))
    expect(logged.filter(Boolean)).toHaveLength(1)
    expect(await store.foldedSpends(ID)).toBe(1)
    await expectWholeLog(store, 4)

    await Promise.all([
      ...[1, 0].map((spends) => either(spends).markFolded({ balance: ID, spends })),
      spend(store, [hold('b', '5'), settle('b', '5')]),
    ])
    await store.markFolded({ balance: ID, spends: 0 })
    expect(await expectWholeChain(store)).toMatchObject({ folded: 1, spends: 2 })
  })
}
