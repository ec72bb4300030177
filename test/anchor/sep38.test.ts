import { describe, expect, test } from 'vitest'
import { openAnchorWorld, units } from '../support/anchor.ts'
import { clientOf, signInTo } from '../support/anchor-client.ts'

const MXN = 'iso4217:MXN'

async function open(asset = {}) {
  const world = await openAnchorWorld()
  const market = { rate: '17.13', asked: [] }
  const price = (request) => market.asked.push(request) && market.rate
  const anchor = world.anchor({
    rates: { price, quoteMs: 30_000 },
    asset: { fiat: 'MXN', countries: ['MX'], ...asset },
  })
  const user = world.sandbox.createAccount({ usdc: '100' })
  const wallet = await signInTo(anchor, user)
  const USDC = `stellar:USDC:${world.assetOf().issuer}`
  const buying = { sell_asset: MXN, buy_asset: USDC, context: 'sep6' }
  const selling = { sell_asset: USDC, buy_asset: MXN, context: 'sep6' }
  return { ...world, anchor, market, user, wallet, anyone: clientOf(anchor), USDC, buying, selling }
}

/** A price times an amount in base units, to the nearest unit. */
function times(price, amount) {
  const [whole, fraction = ''] = price.split('.')
  const scale = 10n ** BigInt(fraction.length)
  return (2n * BigInt(whole + fraction) * amount + scale) / (2n * scale)
}

describe('prices', () => {
  test('list what is exchanged, without a sign-in', async () => {
    const { anyone, wallet, market, user, USDC } = await open({ deposit: { methods: ['SPEI'] } })
    market.rate = '20'
    expect((await anyone.get('/sep38/info')).body.assets).toEqual([
      { asset: USDC },
      {
        asset: MXN,
        country_codes: ['MX'],
        sell_delivery_methods: [{ name: 'SPEI', description: 'SPEI' }],
        buy_delivery_methods: [{ name: 'bank_account', description: 'bank account' }],
      },
    ])
    const selling = await anyone.get('/sep38/prices', { sell_asset: USDC, sell_amount: '100' })
    expect(selling.body).toEqual({ buy_assets: [{ asset: MXN, price: '0.05', decimals: 2 }] })
    const buying = await wallet.get('/sep38/prices', { buy_asset: USDC, buy_amount: '100' })
    expect(buying.body).toEqual({ sell_assets: [{ asset: MXN, price: '20', decimals: 2 }] })
    expect(market.asked.map((request) => request.user)).toEqual([undefined, user.address])
  })

  test("satisfy the SEP's formulas to the last decimal", async () => {
    const terms = { fee: { fixed: '0.3', percent: '1.25' } }
    const { anyone, market, buying, selling } = await open({ deposit: terms, withdraw: terms })
    for (const rate of ['17.13', '0.777777', '3', '29.999999999']) {
      market.rate = rate
      for (const amount of ['10.01', '333.33', '987654321.99']) {
        for (const pair of [buying, selling]) {
          for (const side of ['sell_amount', 'buy_amount']) {
            const { body } = await anyone.get('/sep38/price', { ...pair, [side]: amount })
            const [sold, bought, fee] = [body.sell_amount, body.buy_amount, body.fee.total].map(
              units,
            )
            expect(body[side]).toBe(amount)
            expect(times(body.total_price, bought)).toBe(sold)
            const isSold = body.fee.asset === pair.sell_asset
            expect(times(body.price, isSold ? bought : bought + fee)).toBe(
              isSold ? sold - fee : sold,
            )
          }
        }
      }
    }
  })

  test('take the fee of the `context`', async () => {
    const { anyone, selling } = await open({ receive: { fee: { fixed: '7' }, senders: 'any' } })
    const feeIn = async (context) =>
      (await anyone.get('/sep38/price', { ...selling, sell_amount: '100', context })).body.fee.total
    expect([await feeIn('sep6'), await feeIn('sep24'), await feeIn('sep31')]).toEqual([
      '1',
      '1',
      '7',
    ])
  })
})

describe('a firm quote', () => {
  test('holds for a deposit after the rate has moved, and works once', async () => {
    const { sandbox, anchor, bank, market, user, wallet, buying, until } = await open()
    market.rate = '20'
    const { status, body: quote } = await wallet.post('/sep38/quote', {
      ...buying,
      sell_amount: 1000,
    })
    expect([status, quote.buy_amount, quote.price]).toEqual([201, '49.5', '20'])
    market.rate = '25'
    const query = {
      destination_asset: 'USDC',
      source_asset: MXN,
      amount: '1000',
      quote_id: quote.id,
    }
    const { body } = await wallet.get('/sep6/deposit-exchange', query)
    bank.incoming.set(body.id, { amount: '1000', externalId: 'spei-1' })
    await until(anchor, body.id, 'completed')

    expect(sandbox.balance(user.address)).toBe(units('149.5'))
    const { transaction } = (await wallet.get('/sep6/transaction', { id: body.id })).body
    expect(transaction).toMatchObject({ kind: 'deposit-exchange', quote_id: quote.id })
    expect(transaction.fee_details).toEqual(quote.fee)
    expect((await wallet.get('/sep6/deposit-exchange', query)).body.error).toMatch(/has been used/)
  })

  test('holds for a withdrawal', async () => {
    const { sandbox, anchor, bank, market, user, wallet, selling, pay, until } = await open()
    const { body: quote } = await wallet.post('/sep38/quote', { ...selling, buy_amount: '500' })
    market.rate = '10'
    const amount = quote.sell_amount
    const query = { source_asset: 'USDC', destination_asset: MXN, amount, quote_id: quote.id }
    const { body } = await wallet.get('/sep6/withdraw-exchange', query)
    await pay({ from: user, to: body.account_id, amount, memo: BigInt(body.memo) })
    await until(anchor, body.id, 'completed')
    expect(sandbox.balance(user.address)).toBe(units('100') - units(amount))
    expect([...bank.paid.values()]).toMatchObject([{ amount: '500', fiat: 'MXN' }])
  })

  test('is read by its user alone, also after it has expired', async () => {
    const { anchor, user, wallet, anyone, selling, pause } = await open()
    const asked = { ...selling, sell_amount: '10', buy_delivery_method: 'bank_account' }
    const { body: quote } = await wallet.post('/sep38/quote', asked)
    expect(quote).toMatchObject({ buy_delivery_method: 'bank_account' })
    const path = `/sep38/quote/${quote.id}`
    const other = await signInTo(anchor, user, { memo: '5' })
    expect([(await other.get(path)).status, (await anyone.get(path)).status]).toEqual([404, 403])
    const query = { source_asset: 'USDC', destination_asset: MXN, amount: '10', quote_id: quote.id }
    expect((await other.get('/sep6/withdraw-exchange', query)).body.error).toMatch(/not found/)
    await pause(30_000)
    expect((await wallet.get(path)).body).toEqual(quote)
    expect((await wallet.get('/sep6/withdraw-exchange', query)).body.error).toMatch(/has expired/)
  })

  test('is refused for bad input', async () => {
    const { wallet, anyone, selling } = await open({
      withdraw: { methods: ['SPEI', 'cash'], min: '5' },
    })
    const good = {
      ...selling,
      sell_amount: '10',
      buy_delivery_method: 'cash',
      country_code: 'MX-OAX',
    }
    expect((await wallet.post('/sep38/quote', good)).status).toBe(201)
    expect((await anyone.post('/sep38/quote', good)).status).toBe(403)
    for (const [change, error] of [
      [{ context: undefined }, '`context`'],
      [{ buy_asset: 'iso4217:EUR' }, 'does not exchange'],
      [{ buy_amount: '100' }, 'either'],
      [{ sell_amount: null }, 'either'],
      [{ sell_amount: null, buy_amount: '100.001' }, 'at most 2 decimals'],
      [{ sell_amount: '1' }, 'The minimum is 5 USDC'],
      [{ sell_amount: 1e21 }, '`sell_amount`'],
      [{ buy_delivery_method: undefined }, '`buy_delivery_method`'],
      [{ country_code: 'BR' }, '`country_code`'],
      [{ expire_after: '2999-01-01T00:00:00Z' }, 'at the latest'],
    ]) {
      const { status, body } = await wallet.post('/sep38/quote', { ...good, ...change })
      expect([status, body.error]).toEqual([400, expect.stringContaining(error)])
    }
    const unknown = await anyone.get('/sep38/prices', {
      sell_asset: 'iso4217:EUR',
      sell_amount: '1',
    })
    expect(unknown.status).toBe(400)
  })
})
