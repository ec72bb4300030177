import { expect, test } from 'vitest'
import { failure, openStage, PESOS } from './stage.ts'

async function open(options = {}) {
  const stage = await openStage({ ...PESOS, ...options })
  const client = stage.ramp().anchor('anchor.test')
  const list = (of = client) => of.sep6.transactions({ asset_code: 'USDC' })
  return { ...stage, client, list, usdc: `stellar:USDC:${stage.assetOf().issuer}` }
}

const [asset_code, funding_method, MXN] = ['USDC', 'bank_account', 'iso4217:MXN']

test('what an anchor offers is read without a signer, and other calls ask for one', async () => {
  const { ramp, usdc, list, count } = await open()
  const client = ramp({ signer: undefined }).anchor('anchor.test')
  expect(await client.info()).toMatchObject({
    currencies: [{ asset: usdc }],
    sep6: { deposit: { USDC: { fee_percent: 1 } } },
    sep24: { withdraw: { USDC: { enabled: true } } },
    sep31: { receive: { USDC: {} } },
    sep38: { assets: [{ asset: usdc }, { asset: MXN }] },
    failures: [],
  })
  await expect(list(client)).rejects.toMatchObject(failure('anchor-refused', /`signer`/))
  expect(count(/auth/)).toBe(0)
})

test('SEP-6, 24, 31 and 38', async () => {
  const { client, payer, usdc, list } = await open()
  const { sep6, sep24, sep31, sep38 } = client
  const sell = { sell_asset: usdc, sell_amount: '5', buy_delivery_method: funding_method }
  expect((await sep38.prices(sell)).buy_assets).toMatchObject([{ asset: MXN }])
  const ask = { ...sell, buy_asset: MXN, context: 'sep6' }
  expect(Number((await sep38.price(ask)).buy_amount)).toBe(99)
  const quote = await sep38.createQuote(ask)
  expect(await sep38.quote(quote.id)).toEqual(quote)

  const common = { account: payer.address, amount: '5', funding_method }
  const opened = [
    await sep6.deposit({ ...common, asset_code }),
    await sep6.withdraw({ ...common, asset_code }),
    await sep6.depositExchange({ ...common, source_asset: MXN, destination_asset: asset_code }),
    await sep6.withdrawExchange({
      ...common,
      source_asset: asset_code,
      destination_asset: MXN,
      quote_id: quote.id,
    }),
  ]
  expect((await list()).map(({ id }) => id).sort()).toEqual(opened.map(({ id }) => id).sort())
  expect(await sep6.transaction({ id: opened[3].id })).toMatchObject({ quote_id: quote.id })

  for (const [call, kind] of [
    ['deposit', 'deposit'],
    ['withdraw', 'withdrawal'],
  ]) {
    const { id } = await sep24[call]({ asset_code })
    expect(await sep24.transaction({ id })).toMatchObject({ kind, status: 'incomplete' })
  }
  expect(await sep24.transactions({ asset_code, limit: 1 })).toHaveLength(1)

  const { id } = await sep31.createTransaction({ asset_code, amount: '5', funding_method })
  await sep31.setCallback(id, 'https://wallet.test/hook')
  expect(await sep31.transaction({ id })).toMatchObject({ id, amount_in_asset: usdc })
  await expect(sep31.transaction({ id: 'a/b' })).rejects.toMatchObject({
    call: 'SEP-31 GET /transactions/:id',
    status: 404,
  })
})

test('SEP-12', async () => {
  const { client, payer } = await open({ customers: { fields: ['first_name', 'photo_id_front'] } })
  const { sep12 } = client
  expect(await sep12.customer()).toMatchObject({ status: 'NEEDS_INFO' })
  const { file_id } = await sep12.uploadFile(new Blob(['photo'], { type: 'image/png' }))
  expect(await sep12.files({ file_id })).toMatchObject([{ size: 5 }])
  const id = await sep12.putCustomer({ first_name: 'Ana', photo_id_front_file_id: file_id })
  await sep12.setCallback({ id, url: 'https://wallet.test/hook' })
  expect(await sep12.customer({ id })).toMatchObject({ status: 'ACCEPTED' })
  await sep12.deleteCustomer(payer.address)
  expect(await sep12.customer()).toMatchObject({ status: 'NEEDS_INFO' })
})

test('a token is shared, renewed before it ends, and renewed once when it is refused', async () => {
  const { list, clock, count, front } = await open()
  const signIns = () => count(/auth/) / 2
  await Promise.all([list(), list()])
  expect(signIns()).toBe(1)
  clock.skip(3_550_000)
  await list()
  expect([signIns(), count(/transactions/)]).toEqual([2, 3])
  front(/transactions/, () => new Response('{}', { status: 401 }))
  await expect(list()).rejects.toMatchObject({ status: 401 })
  expect(signIns()).toBe(3)
})

test('a token that looks expired by our clock is used until it is refused', async () => {
  const { list, count, rewrite, front } = await open()
  const expired = `e30.${Buffer.from('{"exp":1}').toString('base64url')}.e30`
  rewrite(/auth/, (answer) => answer.token && Object.assign(answer, { token: expired }))
  front(/transactions/, () => Response.json({ transactions: [] }))
  await list()
  await list()
  expect(count(/auth/)).toBe(2)
})

test('a look-up is retried, and a call that makes a transaction is not', async () => {
  const { client, list, front, count } = await open()
  front(/sep6/, () => new Response('', { status: 503 }))
  await expect(list()).rejects.toMatchObject(failure('anchor-unavailable'))
  await expect(client.sep6.withdraw({ asset_code })).rejects.toMatchObject(
    failure('anchor-unavailable'),
  )
  expect([count(/transactions/), count(/withdraw/)]).toEqual([3, 1])
})

test("a callback is the anchor's only as it was sent, and while it is fresh", async () => {
  const { client, hosts, payer, bank, clock } = await open()
  const url = 'https://wallet.test/hook'
  const received = new Promise((resolve) =>
    hosts.set('wallet.test', async (request) => {
      resolve({ url, headers: request.headers, body: await request.text() })
      return new Response()
    }),
  )
  const { id } = await client.sep6.deposit({
    asset_code,
    amount: '5',
    funding_method,
    account: payer.address,
    on_change_callback: url,
  })
  bank.incoming.set(id, { amount: '100', externalId: 'wire' })
  const callback = await received
  expect(await client.verifyCallback(callback)).toBe(true)
  for (const change of [
    { body: `${callback.body} ` },
    { url: 'https://other.test/hook' },
    { headers: {} },
  ]) {
    expect(await client.verifyCallback({ ...callback, ...change })).toBe(false)
  }
  clock.skip(121_000)
  expect(await client.verifyCallback(callback)).toBe(false)
})
