import { describe, expect, test } from 'vitest'
import { API_KEY, jwt, openBusiness, USD, USDC, usd, usdc } from './business.ts'

const SECRET = 'the secret of the business, for its tests'
const TERMS = { amount_in: usd(100), amount_out: usdc(95), fee_details: { total: 5, asset: USD } }
const CUSTOMERS = { fields: ['first_name'] }
const call = (id, method, params) => ({ jsonrpc: '2.0', id, method, params })

describe('JSON-RPC', () => {
  test('a batch runs in order, past its errors, and each error has its code', async () => {
    const b = await openBusiness()
    const transaction_id = await b.open(24, 'deposit')
    const on = (method, params) => call(7, method, { transaction_id, ...params })
    const ask = (params) => on('request_offchain_funds', { ...TERMS, ...params })
    const refund = (amount) => on('notify_refund_sent', { refund: { id: 'r', amount } })
    const sent = on('notify_onchain_funds_sent', { stellar_transaction_id: 'ab'.repeat(32) })
    const cases = [
      [ask({ transaction_id: 'unknown' }), -32600],
      [{ ...ask(), id: null }, -32600],
      [{ ...ask(), jsonrpc: '3.0' }, -32600],
      [null, -32600],
      [on(''), -32600],
      [on('constructor'), -32601],
      [on('request_onchain_funds'), -32600],
      [call(7, 'request_trust'), -32602],
      [ask({ amount_in: usdc(100) }), -32602],
      [ask({ amount_out: { amount: 9, asset: USDC + USD } }), -32602],
      [ask({ amount_out: usdc(-1) }), -32602],
      [ask({ amount_out: usdc(0.1 + 0.2) }), -32602],
      [ask({ fee_details: { total: 1, asset: 'iso111:III' } }), -32602],
      [ask({ user_action_required_by: '2001-01-01T00:00:00Z' }), -32602],
      [on('notify_transaction_error'), -32602],
      [on('notify_interactive_flow_completed', TERMS), 'pending_anchor'],
      [on('notify_interactive_flow_completed', TERMS), -32600],
      [ask({ message: null, unknown: true }), 'pending_user_transfer_start'],
      [ask(), -32600],
      [sent, -32600],
      [on('notify_offchain_funds_received'), 'pending_anchor'],
      [on('notify_transaction_expired', { message: 'Late.' }), -32600],
      [refund(usd(101)), -32602],
      [refund(usdc(1)), -32602],
      [on('notify_refund_pending'), -32602],
      [sent, -32603],
      [on('get_transaction'), 'pending_anchor'],
    ]
    const answers = await b.batch(cases.map(([each]) => each))
    expect(answers.map(({ result, error }) => result?.status ?? error.code)).toEqual(
      cases.map(([, code]) => code),
    )
    expect(answers[8]).toEqual({
      jsonrpc: '2.0',
      id: 7,
      error: { id: transaction_id, code: -32602, message: expect.stringContaining('`amount_in`') },
    })
    expect(b.anchor.errors).toEqual([])
  })

  test.each([
    ['922337203685.4775807', '922337203685.4775807'],
    ['1e-7', '0.0000001'],
    ['1.25E7', '12500000'],
    ['"10.50"', '10.5'],
  ])('reads the amount %s as %s', async (written, amount) => {
    const b = await openBusiness()
    const params = {
      transaction_id: await b.open(6, 'deposit'),
      message: 'a "1.0" \\ 2',
      amount_out: usdc('?'),
    }
    const body = JSON.stringify(call(1, 'request_offchain_funds', params)).replace('"?"', written)
    const { result } = await (await b.post(body)).json()
    expect(result).toMatchObject({ amount_out: usdc(amount), message: params.message })
  })

  test('an amount of 0 stands for one that is not known yet', async () => {
    const b = await openBusiness()
    const id = await b.open(6, 'deposit', { amount: '' })
    const unknown = {
      amount_in: usd(0),
      amount_out: usdc(0),
      fee_details: { total: 0, asset: USD },
    }
    await b.rpc('request_offchain_funds', id, unknown)
    const { result } = await b.rpc('notify_offchain_funds_received', id, {
      amount_in: { amount: 7 },
    })
    expect(result).toMatchObject({ status: 'pending_anchor', amount_in: usd('7') })
  })

  test('bounds a body and a batch, and then does none of it', async () => {
    const b = await openBusiness()
    const id = await b.open(6, 'deposit')
    const fail = call(1, 'notify_transaction_error', { transaction_id: id, message: 'No.' })
    expect(await b.batch(Array(101).fill(fail))).toMatchObject([{ error: { code: -32600 } }])
    expect((await b.post(' '.repeat(2 ** 20) + JSON.stringify([fail]))).status).toBe(413)
    for (const body of ['', '[{', 'null', '5', '[01]'])
      expect((await b.post(body)).status).toBe(400)
    expect((await b.anchor.transaction(id)).status).toBe('incomplete')
  })
})

test('lists transactions by protocol and status, in order and in pages', async () => {
  const b = await openBusiness()
  const ids = []
  for (let i = 0; i < 3; i++) ids.push(await b.open(6, 'deposit'))
  const remittance = await b.open(31)
  for (const i of [1, 2]) {
    const user_action_required_by = new Date(b.clock.now() + 1e6 / i).toISOString()
    await b.rpc('request_offchain_funds', ids[i], { user_action_required_by })
  }
  const list = async (query) =>
    (await (await b.get(`/transactions?${query}`)).json()).records.map(({ id }) => id)
  expect(await list('sep=6')).toEqual(ids)
  expect(await list('sep=sep_6&order=DESC&page_size=2&page_number=1')).toEqual([ids[0]])
  expect(await list('sep=6&order_by=user_action_required_by')).toEqual([ids[2], ids[1], ids[0]])
  expect(await list('sep=6&order_by=user_action_required_by&order=desc')).toEqual([
    ids[1],
    ids[2],
    ids[0],
  ])
  expect(await list('sep=6&statuses=incomplete,no_market')).toEqual([ids[0]])
  expect(await list('sep=31&statuses=pending_receiver&statuses=error')).toEqual([remittance])
  expect(await list('sep=31&statuses=pending_anchor')).toEqual([])
  const { result } = await b.rpc('get_transactions', undefined, {
    sep: 6,
    statuses: ['incomplete'],
    page_size: 5,
  })
  expect(result.records).toMatchObject([{ id: ids[0], amount_expected: usdc('100') }])
  for (const query of [
    '',
    'sep=7',
    'sep=6&page_size=1001',
    'sep=6&page_number=x',
    'sep=6&order_by=id',
  ]) {
    expect((await b.get(`/transactions?${query}`)).status).toBe(400)
  }
  for (const path of ['/transactions/x', '/quotes/x']) expect((await b.get(path)).status).toBe(404)
})

describe('auth', () => {
  const PATHS = ['/transactions?sep=6', '/transactions/x', '/quotes/x']
  const statusOf = async (app, headers, base = '/platform') =>
    (await app.request(`${base}/`, { method: 'POST', headers, body: '[]' })).status

  test('every route needs the API key', async () => {
    const { anchor } = await openBusiness()
    expect(await statusOf(anchor, { 'X-Api-Key': API_KEY })).toBe(200)
    for (const headers of [{}, { 'X-Api-Key': `${API_KEY}!` }, { Authorization: API_KEY }]) {
      expect(await statusOf(anchor, headers)).toBe(403)
      expect(
        (await anchor.request('/platform', { method: 'POST', headers, body: '[]' })).status,
      ).toBe(403)
      for (const path of PATHS)
        expect((await anchor.request(`/platform${path}`, { headers })).status).toBe(403)
    }
  })

  test('takes only a current token of its secret, and signs its own', async () => {
    const b = await openBusiness({
      platform: { auth: { jwtSecret: SECRET } },
      server: { auth: { jwtSecret: API_KEY } },
    })
    const exp = Math.floor(b.clock.now() / 1000) + 30
    const using = (token) => statusOf(b.anchor, { Authorization: `Bearer ${token}` })
    expect(await using(jwt(SECRET, { exp }))).toBe(200)
    for (const token of [
      jwt(API_KEY, { exp }),
      jwt(SECRET, { exp: exp - 31 }),
      jwt(SECRET, { exp, nbf: exp - 1 }),
      jwt(SECRET, {}),
      jwt(SECRET, { exp }, { alg: 'none' }).replace(/[^.]+$/, ''),
    ]) {
      expect(await using(token)).toBe(403)
    }
    await b.open(6, 'deposit')
    await b.eventsTaken(1)
    const sent = b.requests[0].headers.get('Authorization')
    const claims = JSON.parse(Buffer.from(sent.split('.')[1], 'base64url').toString())
    expect(sent).toBe(`Bearer ${jwt(API_KEY, claims)}`)
    expect(claims.exp - claims.iat).toBe(30)
  })

  test('is off without the option, and can be kept off the public app', async () => {
    const headers = { 'X-Api-Key': API_KEY }
    const { anchor, ...b } = await openBusiness({ platform: { public: false } })
    expect([await statusOf(anchor, headers), await statusOf(anchor.platform, headers, '')]).toEqual(
      [404, 200],
    )
    expect(await statusOf(anchor.platform, {}, '')).toBe(403)
    const off = b.another({})
    expect([await statusOf(off, headers), await statusOf(off.platform, headers, '')]).toEqual([
      404, 404,
    ])
  })

  test('refuses options that would leave it open or unclear', async () => {
    const { another } = await openBusiness()
    const auth = { jwtSecret: SECRET }
    const url = 'http://business.internal'
    for (const [options, name] of [
      [{ platform: {} }, 'platform.auth'],
      [{ platform: { auth: { apiKey: 'short' } } }, 'platform.auth'],
      [{ platform: { auth, server: { url, customers: true } }, customers: CUSTOMERS }, 'left out'],
      [{ platform: { auth }, signIn: auth }, 'must differ'],
      [{ platform: { auth, server: { url } } }, 'would pay too'],
      [{ platform: { auth, server: { url: 'ftp://business.internal' } } }, 'platform.server.url'],
      [
        { platform: { auth, server: { url, rates: true } }, rates: { price: () => '1' } },
        '`rates`',
      ],
    ]) {
      expect(() => another(options)).toThrow(name)
    }
  })
})
