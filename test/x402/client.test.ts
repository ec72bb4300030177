import { join } from 'node:path'
import { TransactionBuilder } from '@stellar/stellar-sdk'
import { expect, onTestFinished, test } from 'vitest'
import { purchaseOf, receiptOf } from '../../src/client/index.ts'
import { sqliteJournal } from '../../src/store/sqlite.ts'
import { expectOneSale, UNTIL_ALL_EXPIRES } from '../support/sales.ts'
import { PRICE } from '../support/world.ts'
import { onlyX402, openShop } from './stage.ts'

const x402 = true
const isPaid = (request) => request.headers.has('PAYMENT-SIGNATURE')

function credentialsIn({ sandbox }, { payload }) {
  const [{ auth }] = TransactionBuilder.fromXdr(payload.transaction, sandbox.passphrase).operations
  return auth[0].credentials
}

/** The seller, but the first paid request ends as `mishap` says. It is given the real answer's maker. */
function once(seller, mishap) {
  let hasHappened = false
  function fetch(request, init) {
    if (!isPaid(request) || hasHappened) return seller.fetch(request, init)
    hasHappened = true
    return mishap(() => seller.fetch(request, init))
  }
  return { fetch }
}

const loseResponse = (answer) => answer().then(() => Promise.reject(new TypeError('fetch failed')))

function journalIn({ directory }) {
  const journal = sqliteJournal(join(directory, 'buyer.db'))
  onTestFinished(() => journal.close())
  return journal
}

test('it pays an x402 seller only if asked to, after `approve`, and gives a receipt', async () => {
  const { world, shop } = await openShop({ price: { amount: '0.01', description: 'Goods' } })
  const extensions = { example: { info: { a: 1 }, schema: {} } }
  const seller = onlyX402(shop, (required) => Object.assign(required, { extensions }))
  expect((await world.client(seller).fetch(shop.url)).status).toBe(402)

  const asked = []
  const approve = (price) => asked.push(price) > 1
  const client = world.client(seller, { x402, approve, mode: 'push', authVersion: 'ADDRESS_V2' })
  await expect(client.fetch(shop.url)).rejects.toMatchObject({ limit: 'approve' })
  expect(seller.payments).toEqual([])
  const response = await client.fetch(shop.url)
  expect(asked[1]).toMatchObject({ amount: '0.01', description: 'Goods', sponsored: true })
  expect(seller.payments).toMatchObject([{ resource: { url: shop.url }, extensions }])
  expect(credentialsIn(world, seller.payments[0]).type).toBe('sorobanCredentialsAddress')
  const { hash } = world.sandbox.transactions()[0]
  expect(receiptOf(response)).toMatchObject({ method: 'x402', reference: hash })
  expect(client.unfinished()).toEqual([])
  await expectOneSale(world, shop, response)
})

test('it prefers MPP where both are offered', async () => {
  const { world, shop } = await openShop()
  const response = await world.client(shop, { x402 }).fetch(shop.url)
  expect(response.headers.has('PAYMENT-RESPONSE')).toBe(false)
  await expectOneSale(world, shop, response)
})

test('both protocols count towards the same limits, across a restart', async () => {
  const { world, shop } = await openShop()
  const seller = onlyX402(shop)
  const buy = (from, limits) =>
    world.client(from, { x402, limits, journal: journalIn(world) }).fetch(shop.url)
  await expect(buy(seller, { perRequest: '0.009' })).rejects.toMatchObject({ limit: 'perRequest' })
  for (const from of [seller, shop]) await buy(from, { total: '0.02' })
  await expect(buy(seller, { total: '0.02' })).rejects.toMatchObject({ limit: 'total' })
  expect(world.sellerBalance()).toBe(2n * PRICE)
})

test.each([
  [{ network: 'stellar:pubnet' }, 'wrong-network'],
  [{ amount: '-1' }, 'invalid-challenge'],
  [{ amount: 100_000 }, 'invalid-challenge'],
  [{ asset: 'USDC' }, 'invalid-challenge'],
  [{ payTo: 'merchant' }, 'invalid-challenge'],
  [{ maxTimeoutSeconds: 0 }, 'invalid-challenge'],
  [{ extra: {} }, 'mode-not-accepted'],
])('an offer with %j is not paid', async (change, code) => {
  const { world, shop } = await openShop()
  const seller = onlyX402(shop, ({ accepts }) => Object.assign(accepts[0], change))
  await expect(world.client(seller, { x402 }).fetch(shop.url)).rejects.toMatchObject({ code })
  expect(seller.payments).toEqual([])
})

test('offers for other chains and schemes are passed over', async () => {
  const { world, shop } = await openShop()
  const others = [null, { scheme: 'exact', network: 'eip155:8453' }, { scheme: 'upto' }]
  const foreign = onlyX402(shop, (required) => Object.assign(required, { accepts: others }))
  expect((await world.client(foreign, { x402 }).fetch(shop.url)).status).toBe(402)
  const mixed = onlyX402(shop, ({ accepts }) => accepts.unshift(...others))
  await expectOneSale(world, shop, await world.client(mixed, { x402 }).fetch(shop.url))
})

test.each([
  [60, 9],
  [86_400, 60],
])('a timeout of %i seconds gets a signature of %i ledgers', async (seconds, ledgers) => {
  const { world, shop } = await openShop()
  const seller = onlyX402(shop, ({ accepts }) => {
    accepts[0].maxTimeoutSeconds = seconds
  })
  const signedAt = world.sandbox.ledger
  await world.client(seller, { x402 }).fetch(shop.url)
  const { address } = credentialsIn(world, seller.payments[0])
  expect(address.signatureExpirationLedger - signedAt).toBe(ledgers)
})

test('a 402 for a payment that has landed is never paid again, even after a restart', async () => {
  const { world, shop } = await openShop()
  const seller = once(onlyX402(shop), loseResponse)
  for (let call = 0; call < 3; call++) {
    const client = world.client(seller, { x402, journal: journalIn(world) })
    const error = await client.fetch(shop.url).catch((thrown) => thrown)
    const { hash } = world.sandbox.transactions()[0]
    expect(error).toMatchObject({ code: 'not-served', transaction: hash })
    await expect(client.resume(error.purchase.save())).rejects.toThrow(/402 although/)
    await world.clock.sleep(UNTIL_ALL_EXPIRES)
  }
  expect([world.sellerBalance(), shop.runs.length]).toEqual([PRICE, 1])
})

test.each([400, 409, 410])(
  'a %i for a payment that has landed is not paid again',
  async (status) => {
    const { world, shop } = await openShop()
    const forgetful = once(onlyX402(shop), loseResponse)
    async function fetch(request, init) {
      const response = await forgetful.fetch(request, init)
      return isPaid(request) ? new Response(null, { status }) : response
    }
    const client = world.client({ fetch }, { x402 })
    for (let call = 0; call < 2; call++) {
      await expect(client.fetch(shop.url)).rejects.toMatchObject({ code: 'not-served' })
    }
    expect([world.sellerBalance(), shop.runs.length]).toEqual([PRICE, 1])
  },
)

test('a seller that answers 402 and settles later is paid once', async () => {
  const { world, shop } = await openShop()
  const seller = once(onlyX402(shop), async (answer) => {
    world.clock.after(10_000, answer)
    return new Response('{}', { status: 402 })
  })
  const client = world.client(seller, { x402 })
  const refused = await client.fetch(shop.url)
  expect([refused.status, await purchaseOf(refused).check()]).toEqual([402, { state: 'pending' }])
  await world.clock.sleep(30_000)
  await expect(client.fetch(shop.url)).rejects.toMatchObject({ code: 'not-served' })
  expect(world.sellerBalance()).toBe(PRICE)
})

test('a 402 is not taken as final while the node cannot be asked', async () => {
  const { world, shop } = await openShop()
  const seller = once(onlyX402(shop), async (answer) => {
    await answer()
    world.sandbox.inject({ status: 503, forMs: 60_000 })
    return new Response('{}', { status: 402 })
  })
  const client = world.client(seller, { x402 })
  expect((await client.fetch(shop.url)).status).toBe(402)
  await world.clock.sleep(UNTIL_ALL_EXPIRES)
  await expect(client.fetch(shop.url)).rejects.toMatchObject({ code: 'not-served' })
  expect(world.sellerBalance()).toBe(PRICE)
})

test('a refusal with a new offer is signed again under the same nonce', async () => {
  const { world, shop } = await openShop()
  let isFirst = true
  const seller = onlyX402(shop, ({ accepts }) => {
    if (isFirst) accepts[0].extra.seal = 'stale'
    isFirst = false
  })
  const response = await world.client(seller, { x402 }).fetch(shop.url)
  const [first, second] = seller.payments.map((each) => credentialsIn(world, each).address.nonce)
  expect([seller.payments.length, second]).toEqual([2, first])
  await expectOneSale(world, shop, response)
})

test('once a refused signature has expired, the same call is a new purchase within the budget', async () => {
  const { world, shop } = await openShop()
  const seller = once(onlyX402(shop), async () => new Response('{}', { status: 402 }))
  const client = world.client(seller, { x402, limits: { total: '0.01' } })
  expect((await client.fetch(shop.url)).status).toBe(402)
  await world.clock.sleep(UNTIL_ALL_EXPIRES)
  await expectOneSale(world, shop, await client.fetch(shop.url))
})

test('a purchase that got a 500 is collected by another process, with no second payment', async () => {
  const handler = (c, run) => c.text('goods', run === 1 ? 500 : 200)
  const { world, shop } = await openShop({ handler })
  const buy = () =>
    world.client(onlyX402(shop), { x402, resendMs: 0, journal: journalIn(world) }).fetch(shop.url)
  await expect(buy()).rejects.toMatchObject({ code: 'not-served' })
  await expectOneSale(world, shop, await buy(), { runs: 2 })
})
