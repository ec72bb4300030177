import { describe, expect, test } from 'vitest'
import { units } from '../support/anchor.ts'
import { openBusiness, USD, USDC, usdc } from './business.ts'

const MXN = 'iso4217:MXN'

describe('the rate callback', () => {
  /** 100 USDC sell for 1980 MXN, after a fee of 1 USDC. */
  const RATE = {
    price: '0.05',
    sell_amount: '100',
    buy_amount: 1980,
    fee: { total: '1', asset: USDC },
  }
  const SALE = {
    context: 'sep6',
    sell_asset: USDC,
    sell_amount: '100',
    buy_asset: MXN,
    buy_delivery_method: 'bank_account',
  }
  const open = (options) =>
    openBusiness({
      server: { rates: true },
      asset: { fiat: 'MXN', withdraw: { max: '500' } },
      ...options,
    })

  test('makes a firm quote, which a withdrawal then uses', async () => {
    const b = await open()
    const expires_at = new Date(b.clock.now() + 3_600_000).toISOString()
    b.handlers.rate = (c) => c.json({ rate: { ...RATE, id: 'q1', expires_at } })
    expect(await b.wallet('POST', '/sep38/quote', SALE)).toMatchObject({
      id: 'q1',
      buy_amount: '1980',
    })
    const { context, ...asked } = SALE
    expect(Object.fromEntries(new URL(b.requests[0].url).searchParams)).toEqual({
      ...asked,
      type: 'firm',
      client_id: b.user.address,
    })
    const quote = {
      ...asked,
      id: 'q1',
      price: '0.05',
      expires_at,
      creator: { account: b.user.address },
    }
    expect(await b.eventsTaken(1)).toMatchObject([{ type: 'quote_created', payload: { quote } }])

    const id = await b.open(6, 'withdraw-exchange', {
      source_asset: 'USDC',
      destination_asset: MXN,
      quote_id: 'q1',
    })
    expect((await b.rpc('request_onchain_funds', id)).result).toMatchObject({
      kind: 'withdrawal-exchange',
      quote_id: 'q1',
      amount_out: { amount: '1980', asset: MXN },
    })
    const { result } = await b.rpc('get_quote', undefined, { quote_id: 'q1' })
    expect(result).toMatchObject({ ...quote, transaction_id: id })
    expect(await (await b.get('/quotes/q1')).json()).toEqual(result)
    expect((await b.wallet('POST', '/sep38/quote', SALE)).http).toBe(503)
    expect((await b.eventsTaken(3)).filter(({ type }) => type === 'quote_created')).toHaveLength(1)
  })

  test('shows no user an answer that does not add up', async () => {
    const b = await open()
    const priceWith = async (change) => {
      b.handlers.rate = (c) => c.json({ rate: { ...RATE, ...change } })
      return (await b.wallet('GET', '/sep38/price', SALE)).http
    }
    expect(await priceWith({})).toBe(200)
    expect(await priceWith({ fee: { total: 20, asset: MXN } })).toBe(200)
    expect(await priceWith({ fee: null, buy_amount: '2000' })).toBe(200)
    const wrong = [
      [{ sell_amount: '101', buy_amount: '2000' }, 'another amount'],
      [{ buy_amount: '1981' }, 'formula'],
      [{ buy_amount: '1979' }, 'formula'],
      [{ buy_amount: '1980.001' }, 'decimals'],
      [{ buy_amount: '-1980' }, 'rate.buy_amount'],
      [{ price: null }, 'rate.price'],
      [{ fee: { total: 1, asset: 'iso4217:EUR' } }, 'neither'],
      [{ fee: { ...RATE.fee, details: [{ name: 'Service', amount: 2 }] } }, 'add up'],
      [{ padding: 'x'.repeat(300_000) }, 'bytes'],
    ]
    for (const [change, why] of wrong) {
      expect(await priceWith(change)).toBe(503)
      expect(b.anchor.errors.pop().message).toContain(why)
    }
    await priceWith({})
    expect((await b.wallet('POST', '/sep38/quote', SALE)).http).toBe(503)
    expect(b.anchor.errors.pop().message).toContain('expires_at')
  })

  test('keeps the limits, passes a refusal on, and gives up on a silent server', async () => {
    const b = await open()
    const price = (fields) => b.wallet('GET', '/sep38/price', fields)
    expect(await price({ ...SALE, sell_amount: '501' })).toMatchObject({ http: 400 })
    expect(b.requests).toEqual([])
    b.handlers.rate = (c) =>
      c.json({ rate: { price: '0.05', sell_amount: '600', buy_amount: '12000' } })
    const { sell_amount, ...pair } = SALE
    expect((await price({ ...pair, buy_amount: '12000' })).error).toContain('maximum')
    b.handlers.rate = (c) => c.json({ error: 'The market is closed.' }, 422)
    expect(await price(SALE)).toEqual({ http: 400, error: 'The market is closed.' })
    b.handlers.rate = () => new Promise(() => {})
    expect((await price(SALE)).http).toBe(503)
  })

  test('is asked again when the money for an indicative rate arrives', async () => {
    const paid = []
    const pay = ({ amount }) => paid.push(amount) && { status: 'sent' }
    const b = await open({
      asset: { deposit: undefined },
      bank: { pay },
      server: { rates: true, events: false },
    })
    const answer = (rate) => (c) => c.json({ rate: { sell_amount: '100', ...rate } })
    b.handlers.rate = answer({ price: '1', buy_amount: '100' })
    const exchange = await b.open(6, 'withdraw-exchange', {
      source_asset: 'USDC',
      destination_asset: USD,
    })
    b.handlers.rate = answer({ price: '1.25', buy_amount: '80' })
    await b.payFor(exchange)
    await b.until(b.anchor, exchange, 'completed')
    // A plain amount keeps to the asset's own fee, also when less arrives.
    const plain = await b.open(6, 'withdraw')
    await b.payFor(plain, '95')
    await b.until(b.anchor, plain, 'completed')
    expect(paid).toEqual(['80', '94.05'])
  })

  test.each([
    ['withdraw', { price: '0.05', sell_amount: '100', buy_amount: '1980' }],
    ['deposit', { price: '20', sell_amount: '2020', buy_amount: '100' }],
  ])('gives /fee in tokens for a %s that is charged in fiat', async (operation, rate) => {
    const b = await open()
    b.handlers.rate = (c) => c.json({ rate: { ...rate, fee: { total: 20, asset: MXN } } })
    const asked = { operation, asset_code: 'USDC', amount: '100' }
    expect(await b.wallet('GET', '/sep6/fee', asked)).toEqual({ http: 200, fee: 1 })
  })

  test('prices a plain amount as tokens, unless the asset has a fixed rate', async () => {
    const b = await open()
    b.handlers.rate = (c) =>
      c.json({ rate: { price: '20', sell_amount: '2000', buy_amount: c.req.query('buy_amount') } })
    expect((await b.rpc('get_transaction', await b.open(6, 'deposit'))).result).toMatchObject({
      amount_expected: usdc('100'),
      amount_in: { amount: '2000', asset: MXN },
      amount_out: usdc('100'),
    })
    const pegged = await open({ asset: {} })
    const { result } = await pegged.rpc('get_transaction', await pegged.open(6, 'deposit'))
    expect(result.amount_out).toEqual(usdc('99'))
  })
})

describe('the customer callbacks', () => {
  /** A server that accepts a customer who has given a first name. */
  async function open(options) {
    const b = await openBusiness({ server: { customers: true }, ...options })
    const customers = new Map()
    b.handlers.customer = async (c) => {
      if (c.req.method === 'DELETE')
        return c.body(null, customers.delete(c.req.path.slice(10)) ? 204 : 404)
      const isJson = c.req.header('Content-Type') === 'application/json'
      const given =
        c.req.method === 'GET' ? c.req.query() : await (isJson ? c.req.json() : c.req.parseBody())
      const id = `c-${given.account}`
      if (given.id && given.id !== id) return c.json({ error: 'Not found.' }, 404)
      if (c.req.method === 'PUT') {
        if (given.first_name === '?') return c.json({ error: 'That is no name.' }, 400)
        customers.set(id, { ...customers.get(id), ...given })
        return c.json({ id })
      }
      const known = customers.get(id)
      if (known?.first_name) return c.json({ id, status: 'ACCEPTED', fields: null })
      const fields = { first_name: { type: 'string', description: 'First name' } }
      return c.json({ id: known && id, status: 'NEEDS_INFO', fields })
    }
    return { ...b, customers, customer_id: `c-${b.user.address}` }
  }

  test('serve SEP-12, and move a transaction by the status of its customer', async () => {
    const { customer_id, ...b } = await open()
    const put = (fields) => b.wallet('PUT', '/sep12/customer', fields)
    expect(await b.wallet('GET', '/sep12/customer', {})).toMatchObject({
      status: 'NEEDS_INFO',
      fields: { first_name: {} },
    })
    expect(await put({ first_name: '?' })).toEqual({ http: 400, error: 'That is no name.' })
    expect((await put({ last_name: 'Last' })).id).toBe(customer_id)
    expect(await b.eventsTaken(1)).toMatchObject([
      { type: 'customer_updated', payload: { customer: { id: customer_id } } },
    ])
    expect((await b.wallet('GET', '/sep12/customer', { id: 'c-other' })).http).toBe(404)

    const id = await b.open(6, 'deposit')
    const review = async () =>
      (await b.rpc('notify_customer_info_updated', id, { customer_id, customer_type: 'sep6' }))
        .result.status
    expect(await review()).toBe('pending_customer_info_update')
    const form = new FormData()
    form.set('first_name', 'First')
    form.set('photo_id_front', new Blob(['a photo'], { type: 'image/png' }), 'id.png')
    await put(form)
    const stored = b.customers.get(customer_id)
    expect(stored).toMatchObject({
      account: b.user.address,
      first_name: 'First',
      last_name: 'Last',
    })
    expect(await stored.photo_id_front.text()).toBe('a photo')
    expect(await review()).toBe('pending_anchor')

    const remove = async () =>
      (await b.wallet('DELETE', `/sep12/customer/${b.user.address}`, {})).http
    expect([await remove(), b.customers.size, await remove()]).toEqual([200, 0, 404])
  })

  test('hold an anchor with bank hooks back until the server accepts the customer', async () => {
    const bank = {
      instructions: () => ({ bank_number: { value: '1' } }),
      pay: () => ({ status: 'sent' }),
    }
    const b = await open({ bank, server: { customers: true, events: false } })
    const id = await b.open(6, 'withdraw')
    await b.until(b.anchor, id, 'pending_customer_info_update')
    await b.wallet('PUT', '/sep12/customer', { first_name: 'First' })
    await b.payFor(id)
    await b.until(b.anchor, id, 'completed')
    expect(b.balances()[0]).toBe(units('900'))
  })

  test('an answer with an unknown status is an error that quotes none of it', async () => {
    const b = await open()
    b.handlers.customer = (c) => c.json({ status: 'Private' })
    expect((await b.wallet('GET', '/sep12/customer', {})).http).toBe(503)
    expect(b.anchor.errors.map(({ message }) => message)).toEqual([
      "The business's server failed at GET /customer: its `status` is missing or cannot be used.",
    ])
  })
})

test('events do not wait behind callbacks to a wallet that never answers', async () => {
  const b = await openBusiness()
  b.hosts.set('wallet.example.com', () => new Promise(() => {}))
  const on_change_callback = 'https://wallet.example.com/'
  const ids = []
  for (let i = 0; i < 60; i++) ids.push(await b.open(6, 'deposit', { on_change_callback }))
  for (const id of ids) await b.anchor.expire(id)
  const since = b.clock.now()
  await b.open(6, 'deposit')
  await b.eventsTaken(121)
  expect(b.clock.now() - since).toBeLessThan(5000)
})
