import { Challenge, Receipt } from 'mppx'
import { describe, expect, test, vi } from 'vitest'
import { PRICE, problemOf } from '../support/world.ts'
import { FRAMEWORKS } from './frameworks.ts'
import { hasReceipt, KEYED, openStage, rawRequest, serveOn, textReader } from './stage.ts'

describe.each(FRAMEWORKS)('%s', (_, framework) => {
  async function open({ answer = () => new Response('goods'), gateOptions, ...options } = {}) {
    const runs = []
    const handler = (given) => answer(given, runs.push(given))
    const build = (gate) =>
      framework(gate, { price: { amount: '0.01' }, earlier: {}, handler, ...options })
    return { ...(await openStage(build, gateOptions)), runs, build }
  }

  test('no spelling of a priced path, and no HEAD, runs the handler unpaid', async () => {
    const { origin, runs, buy, world } = await open()
    for (const path of ['/r/a%2Fb', '/r/a%', '/r/a%5Cb', '/r/a/', '//r/a', '/R/a', '/r/./a']) {
      const { statusCode } = (await rawRequest(origin, path)).resume()
      // Express's router fails on a broken escape, which this app answers with 500.
      expect(path === '/r/a%' ? [402, 500] : [402, 404], path).toContain(statusCode)
    }
    expect((await fetch(`${origin}/r/a`, { method: 'HEAD' })).status).toBe(402)
    expect(runs).toEqual([])

    expect(await (await (await buy('/r/a%2Fb', { mode: 'pull' }))()).text()).toBe('goods')
    expect([runs[0].payment.payer, world.sellerBalance()]).toEqual([world.payer.address, PRICE])
  })

  test.each(['/all/deep/item', '/sub/item'])('%s is gated, by its whole path', async (path) => {
    const { origin, runs, buy, world } = await open()
    expect([(await fetch(origin + path)).status, runs]).toEqual([402, []])
    expect(await (await (await buy(path))()).text()).toBe('goods')
    expect([runs[0].payment.route, world.sellerBalance()]).toEqual([`GET ${path}`, PRICE])
  })

  test('a credential is refused for another query or body, before any debit', async () => {
    const { origin, runs, buy, world } = await open()
    const present = await buy('/goods?tier=basic', {
      mode: 'pull',
      method: 'POST',
      body: '{"n":1}',
    })
    for (const changes of [{ url: `${origin}/goods?tier=pro` }, { body: '{"n":1000}' }]) {
      const problem = await problemOf(await present(changes))
      expect(problem).toMatchObject({ status: 402, code: 'invalid-challenge' })
    }
    expect([world.sandbox.queued, world.sellerBalance(), runs]).toEqual([0, 0n, []])
    expect((await present()).status).toBe(200)
    expect([runs[0].body, world.sellerBalance()]).toEqual(['{"n":1}', PRICE])
  })

  test.each([{}, KEYED])('events stream, behind a committed delivery (%j)', async (changes) => {
    const last = Promise.withResolvers()
    async function* events() {
      yield Buffer.from('data: first\n\n')
      yield Buffer.from(await last.promise)
    }
    const headers = { 'Content-Type': 'text/event-stream' }
    const answer = () => new Response(ReadableStream.from(events()), { headers })
    const { buy, states, world } = await open({ answer })
    const response = await (await buy())(changes)
    const readUntil = textReader(response)

    expect([await readUntil('first'), await states()]).toEqual(['data: first\n\n', ['delivered']])
    expect(Receipt.fromResponse(response).reference).toBe(world.sandbox.transactions()[0].hash)
    last.resolve('data: last\n\n')
    expect(await readUntil('last')).toBe('data: first\n\ndata: last\n\n')
  })

  test.each([
    ['a redirect', 302, () => Response.redirect('https://shop.test/there')],
    ['a 204', 204, () => new Response(null, { status: 204 })],
    ['a response with immutable headers', 200, (upstream) => fetch(upstream)],
  ])('%s carries the receipt, and replays', async (_, status, answer) => {
    const upstream = await serveOn((_, res) => res.end('goods'))
    const { buy, runs } = await open({ answer: () => answer(upstream) })
    const present = await buy()
    for (const response of [await present(KEYED), await present(KEYED)]) {
      expect([response.status, hasReceipt(response)]).toEqual([status, true])
      expect(await response.text()).toBe(status === 200 ? 'goods' : '')
    }
    expect([(await present()).status, runs.length]).toEqual([402, 1])
  })

  test('nothing is left to a shared cache, and every cookie survives', async () => {
    const cookies = ['a=1; Expires=Wed, 21 Oct 2099 07:28:00 GMT', 'b=2']
    const headers = [
      ['Cache-Control', 'public, s-maxage=600'],
      ['CDN-Cache-Control', 'max-age=600'],
      ...cookies.map((cookie) => ['Set-Cookie', cookie]),
    ]
    const { origin, buy } = await open({ answer: () => new Response('goods', { headers }) })
    expect((await fetch(`${origin}/goods`)).headers.get('Cache-Control')).toBe('no-store')
    const present = await buy()
    for (const { headers } of [await present(KEYED), await present(KEYED)]) {
      expect(headers.get('Cache-Control')).toBe('private')
      expect([headers.get('CDN-Cache-Control'), headers.getSetCookie()]).toEqual([null, cookies])
    }
  })

  test.each(['Café — "pro" ☕', 'Café', 'one\r\nX-Split: two'])(
    'the description %j arrives intact, in one header',
    async (description) => {
      const { origin, buy } = await open({ price: { amount: '0.01', description } })
      const response = await fetch(`${origin}/goods`)
      const challenge = Challenge.fromResponse(response)
      expect(response.headers.has('X-Split')).toBe(false)
      expect(challenge.request.description).toBe(description)
      if (!description.includes('\n')) expect(challenge.description).toBe(description)
      expect((await (await buy())()).status).toBe(200)
    },
  )

  test('a challenge from one instance is paid at another, under another host', async () => {
    const { world, build, buy } = await open()
    const other = await serveOn(build(world.gate()))
    const { credential } = await buy('/goods', { mode: 'pull' })
    const headers = { Host: 'pod-2.internal:8080', Authorization: credential }
    const { statusCode } = (await rawRequest(other, '/goods', { headers })).resume()
    expect([statusCode, world.sellerBalance()]).toEqual([200, PRICE])
  })

  test("a preflight is free, and other origins can read our headers and the app's", async () => {
    const earlier = { 'Access-Control-Allow-Origin': '*', 'Access-Control-Expose-Headers': 'X-App' }
    const { origin, gate, buy, runs } = await open({ earlier })
    const headers = { Origin: 'https://page.test' }
    const preflight = await fetch(`${origin}/goods`, {
      method: 'OPTIONS',
      headers: { ...headers, 'Access-Control-Request-Method': 'POST' },
    })
    expect([preflight.status, runs]).toEqual([204, []])
    expect(preflight.headers.get('Access-Control-Allow-Origin')).toBe('*')

    const [first, second] = [await buy(), await buy()]
    const answers = {
      'WWW-Authenticate': await fetch(`${origin}/goods`, { headers }),
      'Payment-Receipt': await first({ headers }),
      'Retry-After': await gate.close().then(() => second({ headers })),
    }
    for (const [name, { headers }] of Object.entries(answers)) {
      const exposed = headers.get('Access-Control-Expose-Headers').split(', ')
      expect(exposed).toEqual(expect.arrayContaining([name, 'X-App']))
      expect([headers.has(name), headers.get('Access-Control-Allow-Origin')]).toEqual([true, '*'])
    }
  })

  test('a throw and a 503 carry no receipt, and leave the payment for a third run', async () => {
    const answers = [
      () => Promise.reject(new Error('no')),
      () => new Response('busy', { status: 503, headers: { 'Payment-Receipt': 'forged' } }),
      () => new Response('goods'),
    ]
    const { buy, world, errors } = await open({ answer: (_, run) => answers[run - 1]() })
    const present = await buy()
    const responses = [await present(), await present(), await present()]
    expect(responses.map(({ status }) => status)).toEqual([500, 503, 200])
    expect(responses.map(hasReceipt)).toEqual([false, false, true])
    expect([errors, world.sellerBalance()]).toEqual([[new Error('no')], PRICE])
  })

  test('a buyer who left during the run gets its response by replay', async () => {
    const [leaving, work, signals] = [new AbortController(), Promise.withResolvers(), []]
    const { buy, runs, states } = await open({
      price: ({ signal }) => signals.push(signal) && '0.01',
      answer() {
        leaving.abort()
        return work.promise
      },
    })
    const present = await buy()
    await expect(present({ ...KEYED, signal: leaving.signal })).rejects.toThrow()
    await vi.waitFor(() => expect(signals.map(({ aborted }) => aborted)).toEqual([false, true]))
    work.resolve(new Response(null, { status: 204 }))
    await vi.waitFor(async () => expect(await states()).toEqual(['delivered']))
    expect([(await present(KEYED)).status, runs.length]).toEqual([204, 1])
  })

  test("callers are limited by their socket's address", async () => {
    const rateLimit = { caller: { limit: 1, windowMs: 3_600_000 } }
    const { origin, gate } = await open({ gateOptions: { rateLimit } })
    const keys = []
    gate.on('rateLimited', ({ key }) => keys.push(key))
    const ask = async () => (await fetch(`${origin}/goods`)).status
    expect([await ask(), await ask(), keys]).toEqual([402, 429, ['127.0.0.1']])
  })
})
