import { TransactionBuilder } from '@stellar/stellar-sdk'
import { expect, test } from 'vitest'
import { onFirstSend } from '../support/sales.ts'
import { openWorld, PRICE, problemOf } from '../support/world.ts'
import {
  emptyAccounts,
  recordCalls,
  rush,
  signedBuyers,
  sponsoredShop,
  statusesOf,
} from './crowd.ts'

/** The whole fee that each envelope sent has offered, in stroops. */
const offersIn = (calls, { passphrase }) =>
  calls
    .filter(({ method }) => method === 'sendTransaction')
    .map(({ params }) => Number(TransactionBuilder.fromXdr(params.transaction, passphrase).fee))

async function buyOnce(world, shop, payer) {
  const [buy] = await signedBuyers(world, shop, 1, payer)
  return buy()
}

test('the first bid follows the market', async () => {
  const world = await openWorld()
  const shop = sponsoredShop(world)
  const calls = recordCalls(world)
  await buyOnce(world, shop)
  world.sandbox.setMarketFee(50_000)
  await world.clock.sleep(15_000)
  await buyOnce(world, shop)
  const [calm, surging, ...more] = offersIn(calls, world.sandbox)
  expect([more, world.sellerBalance()]).toEqual([[], 2n * PRICE])
  expect(calm).toBeLessThan(50_000)
  expect(surging).toBeGreaterThan(100_000)
})

test.for([
  ['is raised until the payment lands', 100_000, PRICE],
  ['is raised no further than the cap', 1_000_000, 0n],
])('a bid that the market passes %s', async ([, marketFee, sellerBalance]) => {
  const world = await openWorld()
  const calls = recordCalls(world)
  onFirstSend(world, () => world.sandbox.setMarketFee(marketFee))
  await buyOnce(world, sponsoredShop(world, { maxFee: '0.05' }))
  await world.clock.sleep(60_000)
  const offers = offersIn(calls, world.sandbox)
  expect(world.sellerBalance()).toBe(sellerBalance)
  expect(offers.at(-1)).toBeGreaterThan(offers[0])
  expect(Math.max(...offers)).toBeLessThanOrEqual(500_000)
})

test('a fee over the cap is refused with both figures, and nothing is sent', async () => {
  const world = await openWorld()
  world.sandbox.setMarketFee(1_000_000)
  const calls = recordCalls(world)
  const response = await buyOnce(world, sponsoredShop(world, { maxFee: '0.05' }))
  expect([response.status, offersIn(calls, world.sandbox)]).toEqual([503, []])
  expect(await problemOf(response)).toMatchObject({
    code: 'fee-over-cap',
    challenged: false,
    detail: expect.stringMatching(/fee of 0\.[12]\d+ XLM .* cap of 0\.05 XLM/),
  })
})

test('the hourly budget holds across gates, and returns after an hour', async () => {
  const world = await openWorld()
  const limits = { channels: emptyAccounts(world, 6), budgetPerHour: '0.01' }
  const shops = [0, 1].map(() => sponsoredShop(world, limits))
  const buyers = await signedBuyers(world, shops[0], 6)
  const calls = recordCalls(world)
  const responses = await Promise.all(buyers.map((buy, i) => buy(shops[i % 2])))

  const offers = offersIn(calls, world.sandbox)
  const affordable = Math.floor(100_000 / offers[0])
  expect([offers.length, world.sellerBalance()]).toEqual([affordable, BigInt(affordable) * PRICE])
  expect(await problemOf(responses.find(({ status }) => status === 503))).toMatchObject({
    code: 'fee-budget-spent',
    detail: expect.stringMatching(/fee of 0\.00\d+ XLM .* budget of 0\.01 XLM/),
  })
  world.clock.skip(55 * 60_000)
  await world.clock.sleep(10_000)
  expect((await buyOnce(world, shops[0])).status).toBe(503)
  world.clock.skip(7 * 60_000)
  await world.clock.sleep(10_000)
  expect((await buyOnce(world, shops[0])).status).toBe(200)
})

test('one payer gets no more payments in flight than its balance covers', async () => {
  const world = await openWorld()
  const channels = emptyAccounts(world, 6)
  const shops = [0, 1].map(() => sponsoredShop(world, { channels }))
  const payer = world.sandbox.createAccount({ usdc: '0.025' })
  const buyers = await signedBuyers(world, shops[0], 6, payer)
  const responses = await Promise.all(buyers.map((buy, i) => buy(shops[i % 2])))
  expect(statusesOf(responses).sort()).toEqual([200, 200, 429, 429, 429, 429])
  expect((await problemOf(responses.find(({ ok }) => !ok))).code).toBe('balance-committed')
  expect(world.sandbox.transactions().map(({ successful }) => successful)).toEqual([true, true])
})

test('a payer whose payments keep failing on the ledger waits, and nobody else does', async () => {
  const world = await openWorld()
  const { sandbox, payer, clock } = world
  const shop = sponsoredShop(world)
  for (let strike = 0; strike < 3; strike++) {
    onFirstSend(world, () => sandbox.setBalance(payer.address, 'USDC', '0'))
    expect((await problemOf(await buyOnce(world, shop, payer))).code).toBe('settlement-failed')
    sandbox.setBalance(payer.address, 'USDC', '1')
  }
  const barred = await buyOnce(world, shop, payer)
  expect([barred.status, (await problemOf(barred)).code]).toEqual([429, 'payer-barred'])
  expect(sandbox.transactions()).toHaveLength(3)
  expect((await buyOnce(world, shop)).status).toBe(200)

  await clock.sleep(Number(barred.headers.get('Retry-After')) * 1000)
  expect([(await buyOnce(world, shop, payer)).status, world.sellerBalance()]).toEqual([
    200,
    2n * PRICE,
  ])
})

test('a low balance is announced once a minute while sales go on, and an empty one stops them', async () => {
  const world = await openWorld()
  const { sandbox, sponsor, clock } = world
  const shop = sponsoredShop(world, { channels: emptyAccounts(world, 2), lowBalance: '5' })
  const warnings = []
  shop.gate.on('sponsorLow', (warning) => warnings.push(warning))
  await buyOnce(world, shop)
  expect(warnings).toEqual([])

  // 1.5 XLM of it is the reserve for the account and its trustline.
  sandbox.setBalance(sponsor.address, 'XLM', '5.5')
  expect(statusesOf(await rush(await signedBuyers(world, shop, 2)))).toEqual([200, 200])
  expect(warnings).toEqual([{ address: sponsor.address, balance: '4' }])

  await clock.sleep(60_000)
  sandbox.setBalance(sponsor.address, 'XLM', '1.5')
  expect((await problemOf(await buyOnce(world, shop))).code).toBe('sponsor-unavailable')
  expect([warnings.length, world.sellerBalance()]).toEqual([2, 3n * PRICE])
})
