import { describe, test, vi } from 'vitest'
import { receiptOf } from '../../src/client/index.ts'
import { expectWholeChain } from '../store/contract/spends.ts'
import { PRICE } from '../support/world.ts'
import { openStage, prepareStage } from './stage.ts'

prepareStage()

const DATABASES = ['SQLite', 'Postgres']
const PATIENTLY = { timeout: 120_000, interval: 200 }

/** Shops that take balances, and a client that deposits 1. */
async function openPrepaidStage(database, context) {
  const stage = await openStage(database, 'pull', context, ({ recipient }) => ({
    prepaid: {},
    refunds: { signer: recipient.secret },
  }))
  const client = stage.world.client(undefined, { prepaid: { deposit: '1' } })
  const balance = () => stage.look(async (store) => (await store.listBalances({ limit: 1 }))[0])

  /** Closes the balance, and checks by the ledger that its spends cost `costs` and no more. */
  async function expectToHavePaid(costs) {
    await client.close()
    const { id, key } = await balance()
    const spends = await stage.look((store) =>
      store.listSpends({ balance: id, after: 0, limit: 9 }),
    )
    context.expect(spends.map(({ cost }) => cost && BigInt(cost))).toEqual(costs)
    await stage.look((store) => expectWholeChain(store, key))
    const paid = costs.reduce((sum, cost) => sum + (cost ?? 0n), 0n)
    context
      .expect(stage.onLedger())
      .toEqual({ debited: paid, sellerBalance: paid, transactions: 2 })
  }
  return { ...stage, client, balance, expectToHavePaid }
}

describe.concurrent.each(DATABASES)('%s: a gate that is killed', (database) => {
  test.for([
    ['in the handler charges nothing, and a new spend is served', 'handler', [null, PRICE]],
    ['between the charge and the response has it replayed', 'spent', [PRICE]],
  ])('%s', async ([, step, costs], context) => {
    const { expect } = context
    const stage = await openPrepaidStage(database, context)
    const doomed = await stage.start(step)
    async function restart() {
      expect(await doomed.exited).toMatchObject({ signal: 'SIGKILL' })
      // Shows that it died at the step that it was meant to.
      const { holds, spent } = await stage.balance()
      expect([holds.length, spent]).toEqual(step === 'handler' ? [1, '0'] : [0, `${PRICE}`])
      await stage.start()
    }
    const [response] = await Promise.all([stage.client.fetch(stage.url), restart()])

    expect(await response.text()).toBe(`goods for ${stage.runs().at(-1)}`)
    expect(receiptOf(response)).toMatchObject({ amount: `${PRICE}`, final: true })
    expect(new Set(stage.runs()).size).toBe(costs.length)
    expect(stage.runs()).toHaveLength(costs.length)
    await stage.expectToHavePaid(costs)
  })

  test('in a stream charges what it had last recorded, once another has recovered it', async (context) => {
    const { expect } = context
    const stage = await openPrepaidStage(database, context)
    const doomed = await stage.start()
    const reader = (await stage.client.fetch(`${stage.url}?stream`)).body.getReader()
    expect(Buffer.from((await reader.read()).value).toString()).toBe('data: first\n\n')
    const hasHolds = (holds) => async () =>
      expect((await stage.balance()).holds).toMatchObject(holds)
    await vi.waitFor(hasHolds([{ amount: `${PRICE}`, cost: '30000' }]), PATIENTLY)

    doomed.child.kill('SIGKILL')
    expect(await doomed.exited).toMatchObject({ signal: 'SIGKILL' })
    await stage.start()
    // Nothing is read or sent meanwhile, so only recovery can end the hold.
    await vi.waitFor(hasHolds([]), PATIENTLY)
    await expect(reader.read()).rejects.toThrow()
    expect(stage.runs()).toHaveLength(1)
    await stage.expectToHavePaid([30_000n])
  })
})
