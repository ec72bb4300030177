import { Keypair } from '@stellar/stellar-sdk/base'
import { expect, test } from 'vitest'
import { LimitError } from '../../src/client/index.ts'
import { virtualClock } from '../support/clock.ts'
import { MODES, openWorld } from '../support/world.ts'
import { openMarket } from './market.ts'

test.each([
  ['pull', ['challenge', 'signing', 'signed', 'paying', 'paid']],
  ['sponsored', ['challenge', 'signing', 'signed', 'paying', 'paid']],
  ['push', ['challenge', 'signing', 'signed', 'paying', 'confirming', 'paid']],
])('%s reports its progress', async (mode, types) => {
  const world = await openWorld()
  const shop = world.shop({ mode, price: { amount: '0.01', description: 'Rain' } })
  const events = []
  const { fetch } = world.client(shop, { mode, onProgress: (event) => events.push(event) })
  await fetch(shop.url)
  expect(events.map(({ type }) => type)).toEqual(types)
  const recipient = world.recipient.address
  expect(events[0]).toMatchObject({
    amount: '0.01',
    recipient,
    description: 'Rain',
    sponsored: mode === 'sponsored',
  })
  expect(events.at(-1).hash).toBe(world.sandbox.transactions()[0].hash)
})

test('a client in push mode pays a sponsoring server in pull mode', async () => {
  const world = await openWorld()
  const shop = world.shop({ mode: 'sponsored' })
  await world.client(shop, { mode: 'push' }).fetch(shop.url)
  expect(shop.runs).toMatchObject([{ mode: 'sponsored' }])
})

test.each([
  [
    { perRequest: '0.0099999' },
    {},
    'perRequest',
    /0.01 USDC would pass `limits.perRequest`, which is 0.0099999/,
  ],
  [undefined, { price: { amount: '1.0000001' } }, 'perRequest', /which is 1\./],
  [undefined, { currency: 'XLM' }, 'currencies', /not in `limits.currencies`/],
  [{ fee: '0.0001' }, {}, 'fee', /network fee of 0.00\d+ XLM would pass `limits.fee`/],
])('limits %j refuse %j before anything is signed', async (limits, seller, limit, message) => {
  const world = await openMarket(seller)
  const events = []
  const client = world.client({ limits, onProgress: ({ type }) => events.push(type) })
  const error = await client.fetch(world.url).catch((thrown) => thrown)
  expect(error).toBeInstanceOf(LimitError)
  expect(error).toMatchObject({
    code: 'over-limit',
    limit,
    message: expect.stringMatching(message),
  })
  expect(events).not.toContain('signed')
  expect(world.sandbox.calls.sendTransaction).toBeUndefined()
})

test.each(MODES)('%s: a payer one unit short reads that its balance is too low', async (mode) => {
  const world = await openWorld()
  const shop = world.shop({ mode })
  const account = world.sandbox.createAccount({ usdc: '0.0099999' })
  await expect(world.client(shop, { mode, account }).fetch(shop.url)).rejects.toMatchObject({
    code: 'transfer-fails',
    message: expect.stringMatching(/balance is too low.*`tollgate topup AMOUNT --anchor DOMAIN`/),
  })
})

test.each([
  ['no trustline', { usdc: false }, {}, /no trustline for USDC. To top up, run `tollgate topup/],
  ['no account', undefined, {}, /To create the account, send it 2 XLM. To top up, run/],
  ['no XLM for the fee', { usdc: '1', xlm: '1.5' }, {}, /To top up, send it XLM/],
  [
    'too little for a deposit',
    { usdc: '0.005' },
    { prepaid: { deposit: '1' } },
    /too low.*To top up/,
  ],
])('a payer with %s reads how to top up', async (_, funds, options, advice) => {
  const world = await openWorld()
  const shop = world.shop({ prepaid: {}, refunds: { signer: world.recipient.secret } })
  const account = funds ? world.sandbox.createAccount(funds) : { secret: Keypair.random().secret() }
  await expect(world.client(shop, { account, ...options }).fetch(shop.url)).rejects.toMatchObject({
    name: 'CannotPayError',
    code: 'transfer-fails',
    message: expect.stringMatching(advice),
  })
})

test('a payer is not told to top up when the recipient cannot be paid', async () => {
  const world = await openWorld()
  const shop = world.shop({ recipient: world.sandbox.createAccount({ usdc: false }).address })
  const { message } = await world
    .client(shop)
    .fetch(shop.url)
    .catch((error) => error)
  expect(message).toMatch(/^The recipient G\w+ has no trustline for USDC.$/)
})

test.each(MODES)('%s: pays on a test clock that starts in 1970', async (mode) => {
  const world = await openWorld({ clock: virtualClock(3_600_000) })
  const shop = world.shop({ mode })
  expect((await world.client(shop, { mode }).fetch(shop.url)).status).toBe(200)
})

test('a challenge for another network is not paid', async () => {
  const { client, url } = await openMarket({ network: 'pubnet' })
  await expect(client().fetch(url)).rejects.toMatchObject({ code: 'wrong-network' })
})
