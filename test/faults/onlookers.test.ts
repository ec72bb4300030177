import { describe, expect, test } from 'vitest'
import { bumped, land, visit } from '../support/forge.ts'
import {
  expectOneSale,
  slowToReport,
  stopStoreAtFirstSend,
  turnAwayNextSend,
} from '../support/sales.ts'
import { openWorld, PRICE, problemOf } from '../support/world.ts'

const HOUR = 3_600_000
/** Refused once the node has caught up, having passed verification. */
const ALREADY = {
  status: 402,
  code: 'settlement-failed',
  detail: expect.stringContaining('already on the ledger'),
}

/** A payer has pushed a transfer, `agoMs` ago, that the gate's node does not show yet. */
async function pushedUnseen({ lag, agoMs = 2000, shopOptions, network, ...transactionOptions }) {
  const world = await openWorld(network)
  const { sandbox, clock } = world
  const shop = world.shop(shopOptions?.(world))
  sandbox.closeLedger(8)
  await clock.sleep(11_000)
  const payer = await visit(world, shop)
  const tx = await payer.transaction(transactionOptions)
  const hash = await land(world, tx)
  sandbox.setLag(lag)
  await clock.sleep(agoMs)
  return { world, shop, tx, collect: () => payer.present(payer.push(hash)) }
}

/** Makes replies to sends name the ledger that reads do, as those of a single node would. */
const lagInSendsToo = ({ sandbox }, lag) =>
  sandbox.inject({
    method: 'sendTransaction',
    result: (real) => ({ ...real, latestLedger: real.latestLedger - lag }),
  })

async function pullAsOnlooker(world, shop, tx) {
  const { pull, present } = await visit(world, shop)
  return problemOf(await present(pull(tx)))
}

describe('a transfer that is already on the ledger', () => {
  test.each([
    [0, 'verification-failed'],
    [1, 'settlement-failed'],
    [3, 'settlement-failed'],
  ])('buys nothing at once in pull mode, at a node %i behind', async (lag, code) => {
    const { world, shop, tx, collect } = await pushedUnseen({ lag, agoMs: 0 })
    expect(await pullAsOnlooker(world, shop, tx)).toMatchObject({ ...ALREADY, code })
    expect(shop.runs).toEqual([])
    await expectOneSale(world, shop, await collect())
  })

  describe.each([1, 3, 6])('buys nothing at a node whose every reply is %i behind', (lag) => {
    test.each([
      ['as it was sent', (_, tx) => tx],
      ["in an onlooker's fee bump", (world, tx) => bumped(world, tx, world.sponsor)],
    ])('%s', async (_, wrap) => {
      const shopOptions = () => ({ waitMs: 60_000 })
      const { world, shop, tx, collect } = await pushedUnseen({ lag, shopOptions })
      lagInSendsToo(world, lag)
      expect(await pullAsOnlooker(world, shop, wrap(world, tx))).toMatchObject(ALREADY)
      await expectOneSale(world, shop, await collect())
    })
  })

  test('buys nothing from a second gate that sees it before the first has an answer', async () => {
    const { world, shop, tx, collect } = await pushedUnseen({ lag: 1 })
    const twin = world.shop()
    const { pull, present } = await visit(world, shop)
    world.sandbox.inject({ method: 'sendTransaction', times: 1, delayMs: 900 })
    const first = present(pull(tx))
    await world.clock.sleep(200)
    world.sandbox.setLag(0)
    const answers = await Promise.all([first, present(pull(tx), { at: twin })])
    expect([answers.map(({ status }) => status), twin.runs]).toEqual([[402, 402], []])
    await expectOneSale(world, shop, await collect())
  })

  test('buys nothing through a copy that finds the record before its writer is told', async () => {
    const shopOptions = (world) => ({ store: slowToReport(world) })
    const { world, shop, tx, collect } = await pushedUnseen({ lag: 1, shopOptions })
    const { pull, present } = await visit(world, shop)
    const copy = world.clock.sleep(50).then(() => present(pull(tx)))
    const answers = await Promise.all([present(pull(tx)), copy])
    expect([answers.map(({ status }) => status), shop.runs]).toEqual([[402, 402], []])
    await expectOneSale(world, shop, await collect())
  })

  test('buys nothing at a second try, though that send gets no answer', async () => {
    const { world, shop, tx, collect } = await pushedUnseen({ lag: 2 })
    expect(await pullAsOnlooker(world, shop, tx)).toMatchObject(ALREADY)
    world.sandbox.setLag(5)
    world.sandbox.inject({ method: 'sendTransaction', times: 1, drop: 'reply' })
    const second = await pullAsOnlooker(world, world.shop(), tx)
    expect(second).toMatchObject({ ...ALREADY, code: 'verification-failed' })
    await expectOneSale(world, shop, await collect())
  })

  test('buys nothing though the store is down just as the node declines it', async () => {
    const { world, shop, tx, collect } = await pushedUnseen({ lag: 2 })
    stopStoreAtFirstSend(world, 4000)
    expect(await pullAsOnlooker(world, shop, tx)).toMatchObject(ALREADY)
    await expectOneSale(world, shop, await collect())
  })

  // One for each second between two ledgers.
  test.each([11_100, 12_100, 13_100, 14_100, 15_100])(
    'buys nothing from a second gate either, as the store comes back after %i ms',
    async (ms) => {
      const shopOptions = () => ({ waitMs: 60_000 })
      const { world, shop, tx, collect } = await pushedUnseen({ lag: 1, agoMs: 2350, shopOptions })
      const twin = world.shop(shopOptions())
      stopStoreAtFirstSend(world, ms)
      const { pull, present } = await visit(world, shop)
      const first = present(pull(tx))
      await world.clock.sleep(300)
      const answers = await Promise.all([first, present(pull(tx), { at: twin })])
      expect([answers.map(({ status }) => status), twin.runs]).toEqual([[402, 402], []])
      await expectOneSale(world, shop, await collect())
    },
  )

  test("buys nothing though the gate's own pace holds the send back", async () => {
    const shopOptions = () => ({ waitMs: 60_000, pace: { rate: { limit: 1, windowMs: 1500 } } })
    const { world, shop, tx, collect } = await pushedUnseen({ lag: 6, shopOptions })
    expect(await pullAsOnlooker(world, shop, tx)).toMatchObject(ALREADY)
    await expectOneSale(world, shop, await collect())
  })

  test("buys nothing though the gate's own pace turns a send away", async () => {
    const { world, shop, tx, collect } = await pushedUnseen({ lag: 2 })
    const causes = []
    // Just enough calls to verify, until one has been turned away.
    const rate = () => (causes.length === 0 ? { limit: 3, windowMs: 3000 } : undefined)
    const paced = world.shop({ pace: { rate, maxWaitMs: 1 }, waitMs: 60_000 })
    paced.gate.on('error', ({ error }) => causes.push(`${error.message} ${error.cause?.code}`))
    expect(await pullAsOnlooker(world, paced, tx)).toMatchObject(ALREADY)
    expect(causes[0]).toMatch(/sendTransaction.*pace-wait-too-long/)
    await expectOneSale(world, shop, await collect())
  })

  test.each([1, 4, 100])(
    'buys nothing though the node answers %i sends with 429',
    async (times) => {
      const shopOptions = () => ({ waitMs: 60_000 })
      const { world, shop, tx, collect } = await pushedUnseen({ lag: 2, shopOptions })
      world.sandbox.inject({ method: 'sendTransaction', times, status: 429 })
      expect(await pullAsOnlooker(world, shop, tx)).toMatchObject(ALREADY)
      await expectOneSale(world, shop, await collect())
    },
  )

  test.each(['pull', 'sponsored'])('buys nothing by its auth entry, in %s mode', async (mode) => {
    const { world, shop, tx, collect } = await pushedUnseen({ lag: 2, entry: {} })
    const [other, onlooker] = [world.shop({ mode }), world.sponsor]
    const { pay, present } = await visit(world, other)
    const own = mode === 'pull' && { source: onlooker.address, signers: [onlooker] }
    const credential = await pay(mode, { auth: tx.operations[0].auth, ...own })
    expect(await problemOf(await present(credential))).toMatchObject(ALREADY)
    expect(other.runs).toEqual([])
    await expectOneSale(world, shop, await collect())
  })

  test('and has been used buys nothing at a node that cannot see it yet', async () => {
    const { world, shop, tx, collect } = await pushedUnseen({ lag: 0 })
    const sale = await collect()
    world.sandbox.setLag(3)
    expect(await pullAsOnlooker(world, shop, tx)).toMatchObject({ status: 402 })
    await expectOneSale(world, shop, sale)
  })

  test("stays our client's, though an onlooker pulls it while it waits for its ledger", async () => {
    const world = await openWorld()
    const shop = world.shop()
    const { credential, present } = await visit(world, shop)
    const pulled = Promise.withResolvers()
    world.sandbox.onCall(({ method, params: { transaction } }) => {
      if (method !== 'sendTransaction') return
      pulled.resolve(present(credential({ type: 'transaction', transaction })))
    })
    const response = await world.client(shop, { mode: 'push' }).fetch(shop.url)
    expect((await pulled.promise).status).toBe(402)
    await expectOneSale(world, shop, response)
  })
})

describe('after an onlooker has been refused', () => {
  const shopOptions = ({ recipient }) => ({ refunds: { signer: recipient.secret } })

  test('the payer has its whole hour to collect, and is not refunded as well', async () => {
    const { world, shop, tx, collect } = await pushedUnseen({ lag: 1, shopOptions })
    await pullAsOnlooker(world, shop, tx)
    await world.clock.sleep(HOUR - 60_000)
    await expectOneSale(world, shop, await collect())
    const states = (await shop.gate.payments.list()).map(({ state }) => state)
    expect(states).toEqual(['delivered', 'failed'])
  })

  test('a payment that was flagged meanwhile is cleared, and the payer can collect', async () => {
    const { world, shop, tx, collect } = await pushedUnseen({ lag: 2, entry: {} })
    const { sandbox, clock } = world
    turnAwayNextSend(world)
    expect(await pullAsOnlooker(world, shop, tx)).toMatchObject({ code: 'settlement-failed' })
    sandbox.setLag(0)
    sandbox.inject({
      forMs: 3000,
      result: (real) => ({ ...real, oldestLedger: sandbox.ledger + 1 }),
    })
    expect(await shop.gate.reconcile()).toMatchObject({ flagged: 1 })
    await clock.sleep(5000)
    expect(await shop.gate.reconcile()).toMatchObject({ flagged: 0, failed: 1, errors: 0 })
    await expectOneSale(world, shop, await collect())
  })

  test.each([
    ['failed', 120, 60_000],
    ['settling', 120, 1000],
    ['settling', 25, 1000],
  ])(
    "%s, then %i minutes down and past the node's history, ends in a refund",
    async (state, minutes, waitMs) => {
      const { world, shop, tx } = await pushedUnseen({
        lag: 3,
        shopOptions: () => ({ waitMs }),
        network: { historyLedgers: 200 },
      })
      const [{ ledger }] = world.sandbox.transactions()
      await pullAsOnlooker(world, shop, tx)
      await shop.gate.close()
      await world.clock.sleep(minutes * 60_000)

      const gate = world.gate(shopOptions(world))
      expect(await gate.reconcile()).toMatchObject({ flagged: 1, [state]: 1 })
      const [{ id }] = await gate.payments.list({ flagged: true })
      expect(await gate.resolve(id, { landed: true, ledger })).toMatchObject({ state: 'owed' })
      await world.clock.sleep(60_000)
      expect(world.takings()).toBe(0n)
    },
  )

  test('a transfer that nobody collects on is refunded once', async () => {
    const { world, shop, tx } = await pushedUnseen({ lag: 3, shopOptions })
    await pullAsOnlooker(world, shop, tx)
    expect(world.takings()).toBe(PRICE)
    await world.clock.sleep(HOUR + 60_000)
    expect([world.sandbox.balance(world.payer.address), shop.runs]).toEqual([100_000_000n, []])
    expect(await shop.gate.payments.list()).toMatchObject([{ state: 'refunded' }])
  })
})
