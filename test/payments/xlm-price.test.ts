import { expect, test } from 'vitest'
import { failureOf } from '../client/market.ts'
import { openWorld, PRICE, problemOf } from '../support/world.ts'

const limits = { currencies: { XLM: {} } }
/** The reserve of an account with no trustline, and the price. */
const JUST_THE_PRICE = '1.01'
const SUM =
  /too low for 0\.01 XLM and the fee of (0\.\d+) XLM: it can spend 0\.01 XLM .* needs (0\.\d+) XLM/

function expectSumIn(message) {
  const [, fee, needed] = SUM.exec(message).map((xlm) => Math.round(Number(xlm) * 1e7))
  expect(needed).toBe(fee + Number(PRICE))
}

test.each(['pull', 'push'])(
  '%s: the client refuses an XLM price that leaves nothing for the fee',
  async (mode) => {
    const world = await openWorld()
    const shop = world.shop({ currency: 'XLM' })
    const account = world.sandbox.createAccount({ xlm: JUST_THE_PRICE, usdc: false })
    const error = await failureOf(world.client(shop, { mode, account, limits }).fetch(shop.url))
    expect([error.code, world.sandbox.transactions()]).toEqual(['transfer-fails', []])
    expectSumIn(error.message)
  },
)

test('so does the gate', async () => {
  const world = await openWorld()
  const shop = world.shop({ currency: 'XLM' })
  const account = world.sandbox.createAccount({ usdc: false })
  const onPurchase = () => world.sandbox.setBalance(account.address, 'XLM', JUST_THE_PRICE)
  const response = await world.client(shop, { account, limits, onPurchase }).fetch(shop.url)
  expect([response.status, world.sandbox.transactions()]).toEqual([402, []])
  expectSumIn((await problemOf(response)).detail)
})

test('with a sponsor, the price alone is enough', async () => {
  const world = await openWorld()
  const shop = world.shop({ mode: 'sponsored', currency: 'XLM' })
  const account = world.sandbox.createAccount({ xlm: JUST_THE_PRICE, usdc: false })
  await world.client(shop, { account, limits }).fetch(shop.url)
  expect(world.sandbox.balance(account.address, 'XLM')).toBe(10_000_000n)
})
