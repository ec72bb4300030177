import { expect, test } from 'vitest'
import { openWorld, PRICE } from '../support/world.ts'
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

/** The RPC calls that it takes to serve a crowd, on a node that refuses batches. */
async function callsToServe(world, count) {
  const fetch = async (url, init) =>
    init.body.startsWith('[') ? new Response(null, { status: 400 }) : world.sandbox.fetch(url, init)
  const shop = sponsoredShop(world, { channels: emptyAccounts(world, count) }, { fetch })
  const buyers = await signedBuyers(world, shop, count)
  await nextLedger(world)
  const calls = recordCalls(world)
  expect(statusesOf(await rush(buyers))).toEqual(allServed(buyers))
  expect(shop.errors).toEqual([])
  return calls.length
}

test('a crowd is confirmed together: another payment costs a simulation and a send', async () => {
  const world = await openWorld()
  const [alone, crowd] = [await callsToServe(world, 1), await callsToServe(world, 21)]
  expect(world.sellerBalance()).toBe(22n * PRICE)
  expect((crowd - alone) / 20).toBeLessThanOrEqual(2.2)
})

test.for([1000, 5000, 9000])('learns that ledgers close every %i ms', async (ledgerMs) => {
  const world = await openWorld({ ledgerMs })
  const { sandbox, clock } = world
  const buyers = await signedBuyers(world, sponsoredShop(world, {}, { waitMs: 120_000 }), 6)
  let closedAt = 0
  sandbox.onLedger(() => {
    closedAt = clock.now()
  })
  const calls = recordCalls(world)
  const served = []
  await Promise.all(
    buyers.map(async (buy) => {
      await buy()
      const polls = calls.splice(0).filter(({ method }) => method === 'getEvents').length
      served.push({ delayMs: clock.now() - closedAt, polls })
    }),
  )
  expect(world.sellerBalance()).toBe(6n * PRICE)
  for (const { delayMs, polls } of served.slice(3)) {
    expect(delayMs).toBeLessThanOrEqual(150)
    // Polling steadily for so short a delay would take about seven calls a second.
    expect(polls).toBeLessThanOrEqual(ledgerMs / 1000 + 4)
  }
})

test('makes no call while nothing is pending', async () => {
  const world = await openWorld()
  const [buy] = await signedBuyers(world, sponsoredShop(world), 1)
  expect((await buy()).status).toBe(200)
  const calls = recordCalls(world)
  await world.clock.sleep(5 * 60_000)
  expect(calls).toEqual([])
})
