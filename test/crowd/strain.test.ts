import { StrKey, TransactionBuilder } from '@stellar/stellar-sdk'
import { expect, test } from 'vitest'
import { visit } from '../support/forge.ts'
import { onFirstSend } from '../support/sales.ts'
import { listen, openWorld, PRICE, problemOf } from '../support/world.ts'
import {
  allServed,
  emptyAccounts,
  nextLedger,
  recordCalls,
  rush,
  signedBuyers,
  sponsoredShop,
  statusesOf,
} from './crowd.ts'

const failures = ({ sandbox }) => sandbox.transactions().filter(({ successful }) => !successful)
const codesOf = (responses) =>
  Promise.all(responses.map(async (r) => (r.ok ? 'served' : (await problemOf(r)).code)))

test("failing in an authorisation's last ledger is a strike too", async () => {
  const world = await openWorld()
  const { sandbox, clock, payer } = world
  const shop = sponsoredShop(world)
  for (let round = 0; round < 4; round++) {
    sandbox.setBalance(payer.address, 'USDC', '1')
    const [other] = await signedBuyers(world, shop, 1)
    await nextLedger(world)
    const { pay, present } = await visit(world, shop)
    const credential = await pay('sponsored', { entry: { expiry: sandbox.ledger + 2 } })
    const ahead = other()
    await clock.sleep(500)
    const stop = sandbox.onCall(({ method }) => {
      if (method === 'sendTransaction') sandbox.setBalance(payer.address, 'USDC', '0')
    })
    await Promise.all([ahead, present(credential)]).finally(stop)
  }
  expect(failures(world)).toHaveLength(3)
})

test('a crowd that fills ledgers by itself does not raise its own fee', async () => {
  const world = await openWorld()
  const shop = sponsoredShop(world, { channels: emptyAccounts(world, 16) }, { waitMs: 120_000 })
  const buyers = await signedBuyers(world, shop, 16)
  world.sandbox.setCapacity(2)
  expect(statusesOf(await rush(buyers))).toEqual(allServed(buyers))
  const fees = world.sandbox.transactions().map(({ feeCharged }) => Number(feeCharged))
  expect(Math.max(...fees) - Math.min(...fees)).toBeLessThan(5000)
})

test.each([
  [
    'more than it can afford',
    (world, shop) => signedBuyers(world, shop, 6, world.sandbox.createAccount({ usdc: '0.01' })),
  ],
  [
    'one credential many times',
    async (world, shop) => Array(6).fill(...(await signedBuyers(world, shop, 1))),
  ],
])('a payer who presents %s does not fill the queue', async (_, hog) => {
  const world = await openWorld()
  const shop = sponsoredShop(world, { queue: 3 })
  const [[first, honest], many] = [await signedBuyers(world, shop, 2), await hog(world, shop)]
  await nextLedger(world)
  const others = rush([first, ...many])
  await world.clock.sleep(1000)
  expect((await honest()).status).toBe(200)
  await others
  expect(world.sellerBalance()).toBe(3n * PRICE)
})

test('a payer can make only so many fail at once, over any number of gates', async () => {
  const world = await openWorld()
  const sponsor = { channels: emptyAccounts(world, 8), perPayer: 3 }
  const shops = [sponsoredShop(world, sponsor), sponsoredShop(world, sponsor)]
  const buyers = await signedBuyers(world, shops[0], 8, world.payer)
  await nextLedger(world)
  world.clock.after(2000, () => world.sandbox.setBalance(world.payer.address, 'USDC', '0'))
  const codes = await codesOf(await Promise.all(buyers.map((buy, i) => buy(shops[i % 2]))))
  expect([failures(world).length, codes.filter((code) => code === 'payer-busy').length]).toEqual([
    3, 5,
  ])
})

test('a payer who empties its balance in the queue is not sent', async () => {
  const world = await openWorld()
  const [first, second] = await signedBuyers(world, sponsoredShop(world), 2)
  await nextLedger(world)
  world.clock.after(1000, () => world.sandbox.setBalance(second.address, 'USDC', '0'))
  expect([statusesOf(await rush([first, second])), failures(world)]).toEqual([[200, 429], []])
})

test('a nearly empty sponsor takes no more than it can pay for', async () => {
  const world = await openWorld()
  const buyers = await signedBuyers(
    world,
    sponsoredShop(world, { channels: emptyAccounts(world, 6) }),
    6,
  )
  world.sandbox.setBalance(world.sponsor.address, 'XLM', '1.508')
  await nextLedger(world)
  const codes = await codesOf(await rush(buyers))
  world.sandbox.setBalance(world.sponsor.address, 'XLM', '100')
  await world.clock.sleep(30_000)
  expect(new Set(codes)).toEqual(new Set(['served', 'sponsor-unavailable']))
  expect(world.sellerBalance()).toBe(
    BigInt(codes.filter((code) => code === 'served').length) * PRICE,
  )
})

test.each(['simulateTransaction', 'getLedgerEntries'])(
  'a node whose %s hangs holds no request long',
  async (method) => {
    const world = await openWorld()
    const buyers = await signedBuyers(world, sponsoredShop(world, {}, { waitMs: 5000 }), 2)
    world.sandbox.inject({ method, hang: true })
    const start = world.clock.now()
    expect(await codesOf(await rush(buyers))).toEqual(['rpc-unavailable', 'rpc-unavailable'])
    expect(world.clock.now() - start).toBe(10_000)
  },
)

test('a sequence number that a failure used survives a stale read', async () => {
  const world = await openWorld()
  const { sandbox } = world
  const [channel] = emptyAccounts(world, 1)
  const [failing, next] = await signedBuyers(
    world,
    sponsoredShop(world, { channels: [channel] }),
    2,
  )
  const calls = recordCalls(world)
  onFirstSend(world, () => sandbox.setBalance(failing.address, 'USDC', '0'))
  await failing()
  sandbox.setLag(2)
  await next()
  const sequences = calls
    .filter(({ method }) => method === 'sendTransaction')
    .map(({ params }) => TransactionBuilder.fromXdr(params.transaction, sandbox.passphrase))
    .map(({ innerTransaction }) => BigInt(innerTransaction.sequence))
  expect(sequences[1]).toBe(sequences[0] + 1n)
})

test('buyers move on from a channel that has been closed', async () => {
  const world = await openWorld()
  const channels = emptyAccounts(world, 2)
  const buyers = await signedBuyers(world, sponsoredShop(world, { channels }), 3)
  await buyers[0]()
  const id = Buffer.from(StrKey.decodeEd25519PublicKey(channels[1].address))
  const exists = ({ key }) => !Buffer.from(key, 'base64').includes(id)
  const result = (real) => ({ ...real, entries: real.entries.filter(exists) })
  world.sandbox.inject({ method: 'getLedgerEntries', result })
  expect(statusesOf(await rush(buyers.slice(1)))).toEqual([200, 200])
})

test('a gate follows an RPC address that has moved', async () => {
  const world = await openWorld({ real: true })
  const shop = world.shop({
    rpcUrl: await listen(() => Response.redirect(world.sandbox.rpcUrl, 308)),
  })
  expect((await world.client(shop).fetch(shop.url)).status).toBe(200)
})

test('buyers who queue behind a node that hangs are answered in time, and can come back', async () => {
  const world = await openWorld()
  const { sandbox, clock } = world
  const shop = sponsoredShop(world, { channels: emptyAccounts(world, 40) }, { waitMs: 10_000 })
  const buyers = await signedBuyers(world, shop, 40)
  const mend = sandbox.inject({ method: 'simulateTransaction', hang: true })
  const startedAt = clock.now()
  expect(await codesOf(await rush(buyers))).toEqual(buyers.map(() => 'rpc-unavailable'))
  // The wait, and the five seconds more that calls under way are given.
  expect(clock.now() - startedAt).toBeLessThan(16_000)
  expect(world.sellerBalance()).toBe(0n)

  mend()
  expect(statusesOf(await rush(buyers))).toEqual(allServed(buyers))
})
