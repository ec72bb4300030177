import { describe, expect, test } from 'vitest'
import { receiptOf } from '../../src/client/index.ts'
import { bumped, hashOf, land, rpc, visit } from '../support/forge.ts'
import { expectOneSale, onFirstSend, UNTIL_ALL_EXPIRES } from '../support/sales.ts'
import { MODES, openWorld, PRICE, problemOf } from '../support/world.ts'

const ways = ['outer hash', 'inner hash', 'pull credential', 'bare inner transaction']
test.each(ways.map((_, i) => [[...ways.slice(i), ...ways.slice(0, i)]]))(
  'one fee-bumped transfer presented as %j is one delivery',
  async (order) => {
    const world = await openWorld()
    const shop = world.shop()
    const visits = await Promise.all(order.map(() => visit(world, shop)))
    const inner = await visits[0].transaction()
    const outer = bumped(world, inner, world.payer)
    if (order[0].endsWith('hash')) await land(world, outer)
    const statuses = []
    for (const [i, way] of order.entries()) {
      const { push, pull, present } = visits[i]
      const tx = way.includes('inner') ? inner : outer
      statuses.push((await present(way.endsWith('hash') ? push(hashOf(tx)) : pull(tx))).status)
    }
    expect(statuses[0]).toBe(200)
    expect(statuses.slice(1)).not.toContain(200)
    expect([world.sellerBalance(), shop.runs.length]).toEqual([PRICE, 1])
  },
)

test('a sponsored transfer cannot be presented again as a push, at a gate that takes those', async () => {
  const world = await openWorld()
  const [sponsoring, plain] = [world.shop({ mode: 'sponsored' }), world.shop()]
  const { push, present } = await visit(world, plain)
  await world.client(sponsoring).fetch(sponsoring.url)
  const [{ hash, innerHash }] = world.sandbox.transactions()
  for (const each of [hash, innerHash]) expect((await present(push(each))).status).toBe(402)
  expect(plain.runs).toEqual([])
})

test.each(['pull', 'sponsored'])(
  '%s: one transfer under ten challenges at once is one delivery',
  async (mode) => {
    const world = await openWorld()
    const shop = world.shop({ mode })
    const visits = await Promise.all(Array.from({ length: 10 }, () => visit(world, shop)))
    const tx = await visits[0].transaction()
    const answers = await Promise.all(visits.map(({ present, pull }) => present(pull(tx))))
    expect(answers.filter(({ ok }) => ok)).toHaveLength(1)
    await expectOneSale(
      world,
      shop,
      answers.find(({ ok }) => ok),
    )
  },
)

test.each(MODES)('%s: one credential 30 times at once over two gates is one run', async (mode) => {
  const world = await openWorld()
  const shops = [world.shop({ mode }), world.shop({ mode })]
  const { pay, present } = await visit(world, shops[0])
  const credential = await pay(mode)
  const answers = await Promise.all(
    Array.from({ length: 30 }, (_, i) => present(credential, { at: shops[i % 2] })),
  )
  await world.clock.sleep(UNTIL_ALL_EXPIRES)
  expect(answers.filter(({ ok }) => ok)).toHaveLength(1)
  expect([world.sellerBalance(), shops.flatMap(({ runs }) => runs).length]).toEqual([PRICE, 1])
  expect(world.sandbox.transactions()).toHaveLength(1)
})

test.each(['pull', 'sponsored'])(
  '%s: a copy that fails verification is not refused while an earlier one can still pay',
  async (mode) => {
    const world = await openWorld()
    const { sandbox, clock, payer } = world
    const verified = Promise.withResolvers()
    let simulations = 0
    async function fetch(url, init) {
      const reply = await sandbox.fetch(url, init)
      if (`${init.body}`.includes('simulateTransaction') && ++simulations === 1) {
        verified.resolve()
        await clock.sleep(3000)
      }
      return reply
    }
    const shop = world.shop({ mode, fetch })
    const { pay, present } = await visit(world, shop)
    const credential = await pay(mode)
    const first = present(credential)
    await verified.promise
    sandbox.setTrustline(payer.address, 'USDC', { authorized: false })
    clock.after(1000, () => sandbox.setTrustline(payer.address, 'USDC', { authorized: true }))

    const answers = await Promise.all([first, present(credential)])
    const [sale, other] = answers.sort((a, b) => a.status - b.status)
    expect(await problemOf(other)).toMatchObject({ code: 'delivering', challenged: false })
    await expectOneSale(world, shop, sale)
  },
)

describe('push', () => {
  test.each([
    ['yesterday', 24 * 3600, 402],
    ['61 s before the challenge', 61, 402],
    ['55 s before it, by a clock that is behind', 55, 200],
  ])('a matching transfer from %s', async (_, seconds, status) => {
    const world = await openWorld()
    const shop = world.shop()
    const hash = await land(world, await (await visit(world, shop)).transaction())
    world.clock.skip(seconds * 1000)
    const { push, present } = await visit(world, shop)
    expect((await present(push(hash))).status).toBe(status)
  })

  test.each([
    [59, 200],
    [61, 402],
  ])('a transfer presented after %i minutes gets %i', async (minutes, status) => {
    const world = await openWorld()
    const { pay, present } = await visit(world, world.shop())
    const credential = await pay('push')
    world.clock.skip(minutes * 60_000)
    expect((await present(credential)).status).toBe(status)
  })

  test("another payer's hash is refused, and stays usable by its payer", async () => {
    const world = await openWorld()
    const shop = world.shop()
    const [honest, thief] = [await visit(world, shop), await visit(world, shop)]
    const hash = await land(world, await honest.transaction())
    const account = world.sandbox.createAccount()
    for (const address of [undefined, account.address, world.payer.address]) {
      const source = address && `did:pkh:stellar:testnet:${address}`
      expect((await thief.present(thief.push(hash, account, { source }))).status).toBe(402)
    }
    await expectOneSale(world, shop, await honest.present(honest.push(hash)))
  })

  test('a hash that our node has not seen yet is waited for', async () => {
    const world = await openWorld()
    const shop = world.shop()
    const { pay, present } = await visit(world, shop)
    const credential = await pay('push')
    world.sandbox.setLag(3)
    await expectOneSale(world, shop, await present(credential))
  })
})

test('a push is booked although its buyer leaves while our node lags', async () => {
  const world = await openWorld()
  const shop = world.shop({ refunds: { signer: world.recipient.secret } })
  world.sandbox.closeLedger(5)
  const { pay, present } = await visit(world, shop)
  const credential = await pay('push')
  world.sandbox.setLag(2)
  const leaving = new AbortController()
  world.clock.after(2000, () => leaving.abort())
  await present(credential, { signal: leaving.signal })
  expect(world.sellerBalance()).toBe(PRICE)
  await world.clock.sleep(62 * 60_000)
  expect([world.sellerBalance(), shop.runs]).toEqual([0n, []])
})

describe.each(['sponsored', 'pull'])("%s: the payer's auth entry", (mode) => {
  /** Holds the gate's send back until a rival transaction has landed. */
  async function raceWith(rivalOptions) {
    const world = await openWorld()
    const shop = world.shop({ mode })
    const { transaction, pull, present } = await visit(world, shop)
    const [relayer, rival] = [world.sandbox.createAccount(), world.sandbox.createAccount()]
    const entry = { nonce: 42n, expiry: world.sandbox.ledger + 50 }
    const ours = await transaction({
      entry,
      ...(mode === 'pull' && { source: relayer.address, signers: [relayer] }),
    })
    const theirs = await transaction({
      entry,
      source: rival.address,
      signers: [rival],
      ...rivalOptions(rival),
    })
    const isOurs = ({ params }) => params.transaction !== theirs.toXdr()
    world.sandbox.inject({ method: 'sendTransaction', when: isOurs, times: 1, delayMs: 1000 })
    shop.gate.on('payment', ({ step }) => step === 'recorded' && land(world, theirs))
    return { world, shop, theirs, response: await present(pull(ours)) }
  }

  test("lands in someone else's envelope first: the payer has paid, and is served", async () => {
    const { world, shop, theirs, response } = await raceWith(() => ({}))
    expect(receiptOf(response).reference).toBe(hashOf(theirs))
    await expectOneSale(world, shop, response)
  })

  test.each([
    ['to another account', (rival) => ({ to: rival.address }), 0n],
    ['of one unit to the recipient', () => ({ amount: 1n }), 1n],
  ])('has its nonce spent on a transfer %s: not served', async (_, change, sellerBalance) => {
    const { world, shop, response } = await raceWith((rival) => ({ transfer: change(rival) }))
    expect(await problemOf(response)).toMatchObject({ status: 402, code: 'settlement-failed' })
    await world.clock.sleep(UNTIL_ALL_EXPIRES)
    expect([shop.runs, world.sellerBalance()]).toEqual([[], sellerBalance])
  })
})

test("a pull transaction that lands in someone else's fee bump is served", async () => {
  const world = await openWorld()
  const shop = world.shop()
  const { transaction, pull, present } = await visit(world, shop)
  const tx = await transaction()
  const theirs = bumped(world, tx, world.sandbox.createAccount(), '5000')
  onFirstSend(world, () => rpc(world, 'sendTransaction', { transaction: theirs.toXdr() }))
  const response = await present(pull(tx))
  expect(receiptOf(response).reference).toBe(hashOf(theirs))
  await expectOneSale(world, shop, response)
})

describe('after a payment has failed on the ledger', () => {
  async function failOnce(mode) {
    const world = await openWorld()
    const shop = world.shop({ mode })
    const { transaction, pull, present } = await visit(world, shop)
    const entry = { nonce: 9n, expiry: world.sandbox.ledger + 50 }
    const tx = await transaction(mode === 'sponsored' ? { entry } : {})
    onFirstSend(world, () => world.sandbox.setBalance(world.payer.address, 'USDC', '0'))
    expect(await problemOf(await present(pull(tx)))).toMatchObject({
      status: 402,
      code: 'settlement-failed',
      challenged: true,
    })
    world.sandbox.setBalance(world.payer.address, 'USDC', '10')
    return { world, shop, entry, transaction }
  }

  test.each(['pull', 'sponsored'])('%s: the payer can pay afresh', async (mode) => {
    const { world, shop } = await failOnce(mode)
    await expectOneSale(world, shop, await world.client(shop).fetch(shop.url))
  })

  test('the same nonce can pay a new challenge, and is not also owed', async () => {
    const { world, shop, entry } = await failOnce('sponsored')
    const { pay, present } = await visit(world, shop)
    await expectOneSale(world, shop, await present(await pay('sponsored', { entry })))
    expect((await shop.gate.payments.list()).map(({ state }) => state)).toEqual([
      'delivered',
      'failed',
    ])
  })

  test('its auth entry is watched, and if it lands and is not collected the money is owed', async () => {
    const { world, shop, entry, transaction } = await failOnce('sponsored')
    await world.clock.sleep(60_000)
    const rival = world.sandbox.createAccount()
    const hash = await land(
      world,
      await transaction({ entry, source: rival.address, signers: [rival] }),
    )
    await world.clock.sleep(61 * 60_000)
    expect([world.sellerBalance(), shop.runs]).toEqual([PRICE, []])
    expect(await shop.gate.payments.list()).toMatchObject([{ state: 'owed', transaction: hash }])
  })
})

test('a slow copy of a credential that has been answered as failed makes no second payment', async () => {
  const world = await openWorld()
  const { sandbox, payer } = world
  const shop = world.shop({ mode: 'sponsored' })
  const { pay, present } = await visit(world, shop)
  const credential = await pay('sponsored')
  sandbox.inject({ method: 'simulateTransaction', times: 1, delayMs: 14_000 })
  const copy = present(credential)
  await world.clock.sleep(100)

  onFirstSend(world, () => sandbox.setTrustline(payer.address, 'USDC', { authorized: false }))
  expect(await problemOf(await present(credential))).toMatchObject({ code: 'settlement-failed' })
  sandbox.setTrustline(payer.address, 'USDC', { authorized: true })

  expect(await problemOf(await copy)).toMatchObject({ code: 'settlement-failed' })
  await world.clock.sleep(UNTIL_ALL_EXPIRES)
  expect([world.sellerBalance(), shop.runs]).toEqual([0n, []])
})
