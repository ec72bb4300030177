import { createHmac } from 'node:crypto'
import { Keypair } from '@stellar/stellar-sdk'
import { expect, test } from 'vitest'
import { UNTIL_ALL_EXPIRES } from '../support/sales.ts'
import { openWorld, PRICE, problemOf } from '../support/world.ts'
import {
  allServed,
  emptyAccounts,
  nextLedger,
  perLedger,
  recordCalls,
  rush,
  signedBuyers,
  sponsoredShop,
  statusesOf,
} from './crowd.ts'

const sourcesOf = ({ sandbox }) => sandbox.transactions().map(({ source }) => source)
const addressesOf = (accounts) => accounts.map(({ address }) => address)
const sendsIn = (calls) => calls.filter(({ method }) => method === 'sendTransaction').length

test('a crowd settles in one ledger, from channels with no XLM, at the cost of the sponsor', async () => {
  const world = await openWorld()
  const { sandbox, sponsor } = world
  const channels = emptyAccounts(world, 12)
  const buyers = await signedBuyers(world, sponsoredShop(world, { channels }), 12)
  const xlmOf = ({ address }) => sandbox.balance(address, 'XLM')
  const [before, ...buyersBefore] = [sponsor, ...buyers].map(xlmOf)
  await nextLedger(world)

  expect(statusesOf(await rush(buyers))).toEqual(allServed(buyers))
  expect([perLedger(world), world.sellerBalance()]).toEqual([[12], 12n * PRICE])
  expect(sourcesOf(world).sort()).toEqual(addressesOf(channels).sort())
  const fees = sandbox.transactions().reduce((sum, { feeCharged }) => sum + feeCharged, 0n)
  expect([sponsor, ...buyers].map(xlmOf)).toEqual([before - fees, ...buyersBefore])
})

test('a count of channels is derived from the key, and missing ones are reported and passed over', async () => {
  const world = await openWorld()
  const seed = Keypair.fromSecret(world.sponsor.secret).rawSecretKey()
  const existing = [0, 2].map((index) => {
    const derived = createHmac('sha256', seed).update(`stellar-tollgate channel ${index}`).digest()
    const secret = Keypair.fromRawEd25519Seed(derived).secret()
    return world.sandbox.createAccount({ secret, xlm: '0', usdc: false })
  })
  const shop = sponsoredShop(world, { channels: 3 })
  expect(statusesOf(await rush(await signedBuyers(world, shop, 3)))).toEqual([200, 200, 200])
  expect(new Set(sourcesOf(world))).toEqual(new Set(addressesOf(existing)))
  expect(shop.errors.map(({ message }) => message)).toEqual([
    expect.stringMatching(/^1 of 3 channel.*tollgate channels create/),
  ])
})

test("with no channels the sponsor's account is a pool of one, and buyers wait in order", async () => {
  const world = await openWorld()
  const shop = sponsoredShop(world)
  const buyers = await signedBuyers(world, shop, 4)
  const responses = []
  for (const buy of buyers) {
    responses.push(buy())
    await world.clock.sleep(200)
  }
  expect(statusesOf(await Promise.all(responses))).toEqual(allServed(buyers))
  expect(sourcesOf(world)).toEqual(buyers.map(() => world.sponsor.address))
  expect(shop.runs.map(({ payer }) => payer)).toEqual(addressesOf(buyers))
})

test('past the queue, buyers get 503 before anything is charged, and can come back', async () => {
  const world = await openWorld()
  const shop = sponsoredShop(world, { channels: emptyAccounts(world, 2), queue: 1 })
  const buyers = await signedBuyers(world, shop, 5)
  const responses = await rush(buyers)
  expect(statusesOf(responses).sort()).toEqual([200, 200, 200, 503, 503])
  for (const response of responses.filter(({ ok }) => !ok)) {
    expect(response.headers.get('Retry-After')).toBe('5')
    expect(await problemOf(response)).toMatchObject({ code: 'sponsor-busy', challenged: false })
  }
  await world.clock.sleep(30_000)
  expect(world.sellerBalance()).toBe(3n * PRICE)

  const turnedAway = buyers.filter((_, i) => !responses[i].ok)
  expect([statusesOf(await rush(turnedAway)), world.sellerBalance()]).toEqual([
    [200, 200],
    5n * PRICE,
  ])
})

test('a buyer whose wait ends in the queue is never charged', async () => {
  const world = await openWorld()
  const buyers = await signedBuyers(world, sponsoredShop(world, {}, { waitMs: 3000 }), 2)
  await nextLedger(world)
  const problems = await Promise.all((await rush(buyers)).map(problemOf))
  expect(problems.map(({ code }) => code).sort()).toEqual(['settling', 'sponsor-busy'])
  await world.clock.sleep(UNTIL_ALL_EXPIRES)
  expect(world.sellerBalance()).toBe(PRICE)
})

test('gates on one store share a pool, and send each payment once', async () => {
  const world = await openWorld()
  const channels = emptyAccounts(world, 3)
  const shops = [0, 1].map(() => sponsoredShop(world, { channels }))
  const buyers = await signedBuyers(world, shops[0], 9)
  const calls = recordCalls(world)
  await nextLedger(world)
  const responses = await Promise.all(buyers.map((buy, i) => buy(shops[i % 2])))
  expect(statusesOf(responses)).toEqual(allServed(buyers))
  expect([perLedger(world), sendsIn(calls), world.sellerBalance()]).toEqual([
    [3, 3, 3],
    9,
    9n * PRICE,
  ])
})

test.for([
  ['before it signed', 'getLedgerEntries', 1n],
  ['with a payment recorded and not sent', 'sendTransaction', 2n],
])('the channel of a gate that froze %s comes back', async ([, freezesAt, sales]) => {
  const world = await openWorld()
  const { sandbox, clock } = world
  const channels = emptyAccounts(world, 1)
  const { methods } = world.store()
  const isHeld = async () => (await methods.heldChannels(clock.now())).length > 0

  // From then on it hears from neither the network nor its timers, as if its process had died.
  let frozen = false
  const missed = []
  const dying = sponsoredShop(
    world,
    { channels },
    {
      clock: {
        now: clock.now,
        after: (ms, run) => clock.after(ms, () => (frozen ? missed.push(run) : run())),
      },
      async fetch(url, init) {
        frozen ||= JSON.parse(init.body).method === freezesAt && (await isHeld())
        if (frozen) await new Promise((resolve) => missed.push(resolve))
        return sandbox.fetch(url, init)
      },
    },
  )
  const [first, second] = await signedBuyers(world, dying, 2)
  const stuck = first()
  await clock.sleep(1000)
  expect([frozen, await isHeld()]).toEqual([true, true])

  const heir = sponsoredShop(world, { channels }, { waitMs: 120_000 })
  expect([(await second(heir)).status, world.sellerBalance()]).toEqual([200, sales * PRICE])

  // Woken after all, it must not use the lease that it has lost.
  frozen = false
  for (const run of missed) run()
  await stuck
  await clock.sleep(60_000)
  expect(world.sellerBalance()).toBe(sales * PRICE)
})

test("a node's stale sequence number is not used", async () => {
  const world = await openWorld()
  const { sandbox } = world
  const channels = emptyAccounts(world, 1)
  const buyers = await signedBuyers(world, sponsoredShop(world, { channels }), 3)
  // The node goes on showing the channel as it was before its first payment.
  const firstSeen = new Map()
  const stale = (entry) =>
    firstSeen.get(entry.key) ?? firstSeen.set(entry.key, entry).get(entry.key)
  sandbox.inject({
    method: 'getLedgerEntries',
    result: (real) => ({ ...real, entries: real.entries.map(stale) }),
  })
  const calls = recordCalls(world)
  expect(statusesOf(await rush(buyers))).toEqual(allServed(buyers))
  expect([sendsIn(calls), world.sellerBalance()]).toEqual([3, 3n * PRICE])
})
