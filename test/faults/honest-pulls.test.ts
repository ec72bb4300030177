import { describe, expect, test } from 'vitest'
import { addressEntry, land, rpc, transactionFor, visit } from '../support/forge.ts'
import { expectOneSale, onFirstSend, slowToReport, turnAwayNextSend } from '../support/sales.ts'
import { openWorld, PRICE, problemOf } from '../support/world.ts'

// Whatever nodes and proxies answer to the sends, a transfer that lands in time counts.
describe('an honest pull is served', () => {
  const aheadBy = ({ clock }, ms) => ({ now: () => clock.now() + ms, after: clock.after })

  test.each([
    ['as usual', 'pull'],
    ['and sponsored', 'sponsored'],
    ['when a proxy repeats the send', 'pull', (real) => ({ ...real, status: 'DUPLICATE' })],
    ['when only its second send is taken', 'pull', { status: 'TRY_AGAIN_LATER', latestLedger: 0 }],
  ])('by a gate whose clock is 30 s fast, %s', async (_, mode, result) => {
    const world = await openWorld()
    const shop = world.shop({ mode, clock: aheadBy(world, 30_000) })
    const { pay, present } = await visit(world, shop)
    if (result) world.sandbox.inject({ method: 'sendTransaction', times: 1, result })
    await expectOneSale(world, shop, await present(await pay(mode)))
  })

  test.each([1, 4, 5])('by a clock 30 s fast, after %i sends got 429', async (times) => {
    const world = await openWorld()
    const shop = world.shop({ clock: aheadBy(world, 30_000) })
    const { pay, present } = await visit(world, shop)
    world.sandbox.inject({ method: 'sendTransaction', times, status: 429 })
    await expectOneSale(world, shop, await present(await pay('pull')))
  })

  test('by a clock 30 s fast, when a send lands, its reply is lost and the rest get 429', async () => {
    const world = await openWorld()
    const shop = world.shop({ clock: aheadBy(world, 30_000) })
    const { pay, present } = await visit(world, shop)
    world.sandbox.inject({ method: 'sendTransaction', times: 1, drop: 'reply' })
    onFirstSend(world, () => world.sandbox.inject({ method: 'sendTransaction', status: 429 }))
    await expectOneSale(world, shop, await present(await pay('pull')))
  })

  test.each([0, 2000])(
    "when a second gate's send lands first, by clocks %i ms fast",
    async (ms) => {
      const world = await openWorld()
      const { sandbox, clock } = world
      const shops = [0, 1].map(() => world.shop({ clock: aheadBy(world, ms) }))
      const { pay, present } = await visit(world, shops[0])
      const credential = await pay('pull')
      sandbox.inject({ method: 'sendTransaction', times: 1, delayMs: 1000 })
      const first = present(credential)
      await clock.sleep(100)
      const second = present(credential, { at: shops[1] })
      await clock.sleep(600)
      sandbox.closeLedger()
      const statuses = (await Promise.all([first, second])).map(({ status }) => status)
      expect([statuses.includes(200), shops.flatMap(({ runs }) => runs).length]).toEqual([true, 1])
      expect(world.sellerBalance()).toBe(PRICE)
    },
  )

  test('when a proxy repeats the send after it has landed, by a clock 5 s fast', async () => {
    const world = await openWorld()
    const { sandbox, clock } = world
    async function fetch(url, init) {
      if (`${init.body}`.includes('sendTransaction')) {
        await sandbox.fetch(url, init)
        sandbox.closeLedger()
        await clock.sleep(2000)
      }
      return sandbox.fetch(url, init)
    }
    const shop = world.shop({ fetch, clock: aheadBy(world, 5000) })
    await expectOneSale(world, shop, await world.client(shop).fetch(shop.url))
  })

  test('when a copy finds the record before its writer is told, and a second send would fail', async () => {
    const world = await openWorld()
    const shop = world.shop({ store: slowToReport(world) })
    const { pay, present } = await visit(world, shop)
    const credential = await pay('pull')
    onFirstSend(world, () => turnAwayNextSend(world))
    const copy = world.clock.sleep(50).then(() => present(credential))
    const answers = await Promise.all([present(credential), copy])
    expect(answers.map(({ status }) => status).toSorted()).toEqual([200, 503])
    expect([world.sellerBalance(), world.sandbox.calls.sendTransaction]).toEqual([PRICE, 1])
  })

  test("when a second gate's send is taken, and then the writer's is turned away", async () => {
    const world = await openWorld()
    const shops = [world.shop({ store: slowToReport(world) }), world.shop()]
    const { pay, present } = await visit(world, shops[0])
    const credential = await pay('pull')
    onFirstSend(world, () => turnAwayNextSend(world))
    const copy = world.clock.sleep(50).then(() => present(credential, { at: shops[1] }))
    const answers = await Promise.all([present(credential), copy])
    expect(answers.map(({ status }) => status)).toContain(200)
    expect([world.sellerBalance(), shops.flatMap(({ runs }) => runs).length]).toEqual([PRICE, 1])
  })

  test("when one node takes it, and a proxy passes on another's rejection", async () => {
    const world = await openWorld()
    async function fetch(url, init) {
      if (`${init.body}`.includes('sendTransaction')) {
        await world.sandbox.fetch(url, init)
        turnAwayNextSend(world)
      }
      return world.sandbox.fetch(url, init)
    }
    const shop = world.shop({ fetch })
    const { pay, present } = await visit(world, shop)
    await expectOneSale(world, shop, await present(await pay('pull')))
  })

  test("when its auth entry lands in another transaction, past its envelope's maxTime", async () => {
    const world = await openWorld()
    const { sandbox, sponsor, clock } = world
    const shop = world.shop({ waitMs: 60_000 })
    const { call, pay, present } = await visit(world, shop)
    const auth = [await addressEntry(world, world.payer, call())]
    const maxTime = Math.floor(clock.now() / 1000) + 15
    sandbox.inject({ method: 'sendTransaction', forMs: 31_000, status: 503 })
    const answer = present(await pay('pull', { auth, maxTime }))
    await clock.sleep(32_000)
    const strangers = { source: sponsor.address, signers: [sponsor] }
    await land(world, await transactionFor(world, call(), auth, strangers))
    await expectOneSale(world, shop, await answer)
  })

  test('when it is presented again, after it was refused and its payer submitted it in time', async () => {
    const world = await openWorld()
    const shop = world.shop()
    const { transaction, pull, present } = await visit(world, shop)
    const tx = await transaction()
    turnAwayNextSend(world)
    expect((await present(pull(tx))).status).toBe(402)
    await land(world, tx)
    await world.clock.sleep(20_000)
    await expectOneSale(world, shop, await present(pull(tx)))
  })

  test('when its ledger bounds are only just wide enough', async () => {
    const world = await openWorld()
    const shop = world.shop()
    const { pay, present } = await visit(world, shop)
    const { ledger } = world.sandbox
    const ledgerBounds = { minLedger: ledger + 1, maxLedger: ledger + 2 }
    await expectOneSale(world, shop, await present(await pay('pull', { ledgerBounds })))
  })

  test('when its payer has also sent it to the network, and it has not landed yet', async () => {
    const world = await openWorld()
    const shop = world.shop()
    const { transaction, pull, present } = await visit(world, shop)
    const tx = await transaction()
    await rpc(world, 'sendTransaction', { transaction: tx.toXdr() })
    await expectOneSale(world, shop, await present(pull(tx)))
  })

  test('when its first send is declined, and the next lands within the same second', async () => {
    const world = await openWorld()
    const { sandbox, clock } = world
    const shop = world.shop()
    const { pay, present } = await visit(world, shop)
    const result = { status: 'TRY_AGAIN_LATER', latestLedger: sandbox.ledger }
    sandbox.inject({ method: 'sendTransaction', times: 1, result })
    sandbox.pause()
    const answer = present(await pay('pull'))
    for (let i = 0; i < 100 && world.sellerBalance() === 0n; i++) {
      await clock.sleep(50)
      sandbox.closeLedger()
    }
    await expectOneSale(world, shop, await answer)
  })
})

test.each(['pull', 'push'])(
  "a %s is served when one node takes it, and another calls a proxy's repeat too late",
  async (mode) => {
    const world = await openWorld()
    const shop = world.shop()
    const txTooLate = 'AAAAAAAAAGT////9AAAAAA=='
    const result = (taken) => ({ ...taken, status: 'ERROR', errorResultXdr: txTooLate })
    world.sandbox.inject({ method: 'sendTransaction', times: 1, result })
    await expectOneSale(world, shop, await world.client(shop, { mode }).fetch(shop.url))
  },
)

test('a pull that a slow node turns away is refused, with the cause', async () => {
  const world = await openWorld()
  const fetch = (url, init) => world.clock.sleep(1200).then(() => world.sandbox.fetch(url, init))
  const shop = world.shop({ fetch })
  const { pay, present } = await visit(world, shop)
  turnAwayNextSend(world)
  expect(await problemOf(await present(await pay('pull')))).toMatchObject({
    status: 402,
    detail: expect.stringContaining('txInsufficientBalance'),
  })
  await world.clock.sleep(30_000)
  expect([world.sellerBalance(), shop.runs]).toEqual([0n, []])
})

test('a pull that misses its last ledger is refused then, and not at its maxTime', async () => {
  const world = await openWorld()
  const shop = world.shop()
  const { pay, present } = await visit(world, shop)
  const ledgerBounds = { minLedger: 0, maxLedger: world.sandbox.ledger + 3 }
  world.sandbox.inject({ method: 'sendTransaction', status: 503 })
  expect(await problemOf(await present(await pay('pull', { ledgerBounds })))).toMatchObject({
    status: 402,
    detail: expect.stringContaining('expired'),
  })
  expect([world.sellerBalance(), shop.runs]).toEqual([0n, []])
})

test('a pull that lands in its last ledger, unseen by a node that lags, is served', async () => {
  const world = await openWorld()
  const shop = world.shop({ waitMs: 60_000 })
  world.sandbox.closeLedger(8)
  const { pay, present } = await visit(world, shop)
  const ledgerBounds = { minLedger: 0, maxLedger: world.sandbox.ledger + 2 }
  const credential = await pay('pull', { ledgerBounds })
  onFirstSend(world, () => world.sandbox.setLag(3))
  await expectOneSale(world, shop, await present(credential))
})

test('a pull whose auth entry lands in another transaction, past its last ledger, is served', async () => {
  const world = await openWorld()
  const { sandbox, sponsor } = world
  const shop = world.shop({ waitMs: 60_000 })
  const { call, pay, present } = await visit(world, shop)
  const auth = [await addressEntry(world, world.payer, call())]
  const ledgerBounds = { minLedger: 0, maxLedger: sandbox.ledger + 3 }
  sandbox.inject({ method: 'sendTransaction', forMs: 21_000, status: 503 })
  const answer = present(await pay('pull', { auth, ledgerBounds }))
  await world.clock.sleep(22_000)
  const strangers = { source: sponsor.address, signers: [sponsor] }
  await land(world, await transactionFor(world, call(), auth, strangers))
  await expectOneSale(world, shop, await answer)
})

test('a pull past its last ledger is not sent again, and fails when its auth entry expires', async () => {
  const world = await openWorld()
  const { sandbox, clock } = world
  const shop = world.shop()
  const { pay, present } = await visit(world, shop)
  const ledgerBounds = { minLedger: 0, maxLedger: sandbox.ledger + 3 }
  const result = { status: 'TRY_AGAIN_LATER', latestLedger: sandbox.ledger }
  sandbox.inject({ method: 'sendTransaction', result })
  const credential = await pay('pull', { entry: {}, ledgerBounds })
  expect((await present(credential)).status).toBe(503)
  await clock.sleep(5 * 60_000)
  expect([(await present(credential)).status, sandbox.calls.sendTransaction]).toEqual([402, 1])
})

test('a pull that slow nodes turn away at two gates is refused, with the cause', async () => {
  const world = await openWorld()
  const slowBy = (ms) => async (url, init) => {
    if (`${init.body}`.includes('sendTransaction')) {
      await world.clock.sleep(ms)
      turnAwayNextSend(world)
    }
    return world.sandbox.fetch(url, init)
  }
  const shops = [1500, 1100].map((ms) => world.shop({ fetch: slowBy(ms) }))
  const { pay, present } = await visit(world, shops[0])
  const credential = await pay('pull')
  const copy = world.clock.sleep(100).then(() => present(credential, { at: shops[1] }))
  const [answer] = await Promise.all([present(credential), copy])
  expect(await problemOf(answer)).toMatchObject({
    status: 402,
    detail: expect.stringContaining('txInsufficientBalance'),
  })
  expect([world.sellerBalance(), shops.flatMap(({ runs }) => runs)]).toEqual([0n, []])
})
