import { once } from 'node:events'
import { describe, expect, test } from 'vitest'
import { purchaseOf } from '../../src/client/index.ts'
import { listen, MODES, PRICE } from '../support/world.ts'
import { failureOf, openMarket } from './market.ts'

const answer = (status) => new Response('', { status })
const never = () => new Promise(() => {})
const numbered = (c, run) => c.text(`run ${run}`)

/** A market in which paid requests meet `trouble`, for as long as it is set. */
async function troubledMarket(trouble, options, settings) {
  const state = { trouble }
  const front = (request, pass) =>
    request.paid && state.trouble ? state.trouble(pass, request) : pass()
  const market = await openMarket({ handler: numbered, front, ...options })
  const client = market.client({ resendMs: 0, responseMs: 60_000, ...settings })
  /** Makes a call that fails, and then ends the trouble. */
  async function fail(...call) {
    const error = await failureOf(client.fetch(...call))
    state.trouble = undefined
    return error
  }
  const text = async (...call) => (await client.fetch(...call)).text()
  return { ...market, client, state, fail, text }
}

const replyLost = (pass) => pass().then(() => answer(502))

describe.each(MODES)('%s', (mode) => {
  test.each([
    ['a 5xx after the handler ran', replyLost],
    ['a 5xx before the gate had it', () => answer(503)],
    ['a cut connection', (pass, { cut }) => pass().then(cut)],
    ['no response', (pass) => pass().then(never)],
  ])('a call that repeats one that met %s resumes it, and the next pays', async (_, trouble) => {
    const { fail, text, url, sellerBalance, client } = await troubledMarket(trouble, { mode })
    expect((await fail(url)).code).toBe('not-served')
    expect([await text(url), sellerBalance(), client.unfinished()]).toEqual(['run 1', PRICE, []])
    expect([await text(url), sellerBalance()]).toEqual(['run 2', 2n * PRICE])
  })

  test('a call that repeats an aborted one resumes it', async () => {
    const { text, url, sellerBalance, sandbox } = await troubledMarket(undefined, { mode })
    const leaving = new AbortController()
    sandbox.onCall(({ method }) => method === 'sendTransaction' && leaving.abort())
    await failureOf(text(url, { signal: leaving.signal }))
    expect([await text(url), sellerBalance()]).toEqual(['run 1', PRICE])
  })

  test('a purchase that the server has given up gives way to a new one', async () => {
    const handler = (c, run) => c.text(`run ${run}`, run === 1 ? 404 : 200)
    const { fail, text, url, shop } = await troubledMarket(replyLost, { mode, handler })
    await fail(url)
    expect(await text(url)).toBe('run 2')
    const payments = await shop.gate.payments.list()
    expect(payments.map(({ state }) => state)).toEqual(['delivered', 'owed'])
  })
})

describe.each(['pull', 'sponsored'])('%s', (mode) => {
  test('a purchase that can never land gives way, even if the server keeps failing it', async () => {
    const { fail, text, url, sellerBalance, clock, state, paidRequests } = await troubledMarket(
      () => answer(503),
      { mode },
    )
    await fail(url)
    await clock.sleep(6 * 60_000)
    const old = paidRequests()[0].headers.get('Authorization')
    state.trouble = (pass, { headers }) =>
      headers.get('Authorization') === old ? answer(503) : pass()
    expect([await text(url), sellerBalance()]).toEqual(['run 1', PRICE])
  })

  test('one that is refused while it can still land is signed so that only one lands', async () => {
    const { fail, text, url, sellerBalance, state, shop, paidRequests } = await troubledMarket(
      () => answer(503),
      { mode },
    )
    await fail(url)
    const { headers } = paidRequests()[0]
    state.trouble = (pass, { tries }) => (tries === 2 ? shop.fetch(url) : pass())
    expect(await text(url)).toBe('run 1')
    expect([(await shop.fetch(url, { headers })).status, sellerBalance()]).toEqual([402, PRICE])
  })
})

describe('the same request', () => {
  const post = (headers, body = 'order') => ({ method: 'POST', headers, body })

  test.each([
    'X-Stainless-Retry-Count',
    'X-Stainless-Timeout',
    'traceparent',
    'tracestate',
    'baggage',
    'sentry-trace',
    'X-Request-Id',
    'X-Correlation-ID',
    'X-B3-SpanId',
    'X-Amzn-Trace-Id',
    'x-datadog-parent-id',
    'amz-sdk-request',
    'X-Retry-Attempt',
  ])('may differ in %s', async (name) => {
    const { fail, text, url, sellerBalance } = await troubledMarket(replyLost)
    await fail(url, post({ [name]: '0' }))
    expect([await text(url, post({ [name]: '1' })), sellerBalance()]).toEqual(['run 1', PRICE])
  })

  test.each([
    ...['Authorization', 'Cookie', 'X-Api-Key', 'X-Tenant', 'X-Trace-Token', 'Idempotency-Key'].map(
      (name) => [name, '', post({ [name]: 'other' })],
    ),
    ['its query', '?b', post()],
    ['its method', '', { ...post(), method: 'PUT' }],
    ['its body', '', post({}, 'other')],
  ])('does not differ in %s', async (name, query, other) => {
    const credentialHeader = 'Payment-Authorization'
    const market = await openMarket({
      credentialHeader,
      handler: numbered,
      front: ({ headers }, pass) =>
        headers.has(credentialHeader) && market.shop.runs.length === 0 ? replyLost(pass) : pass(),
    })
    const { fetch } = market.client({ resendMs: 0 })
    const first = post(name in (other.headers ?? {}) ? { [name]: 'mine' } : {})
    await failureOf(fetch(market.url, first))
    expect(await (await fetch(market.url + query, other)).text()).toBe('run 2')
    expect([await (await fetch(market.url, first)).text(), market.sellerBalance()]).toEqual([
      'run 1',
      2n * PRICE,
    ])
  })

  test('may be a form under a new boundary, but not one with other content', async () => {
    function form(content) {
      const body = new FormData()
      body.set('file', new Blob([content]), 'a.txt')
      return { method: 'POST', body }
    }
    const { fail, text, url } = await troubledMarket(replyLost)
    await fail(url, form('one'))
    expect([await text(url, form('two')), await text(url, form('one'))]).toEqual(['run 2', 'run 1'])
  })
})

test('identical calls under way together are separate purchases, and each is resumed once', async () => {
  const { client, text, url, sellerBalance, state } = await troubledMarket(replyLost, {
    mode: 'sponsored',
  })
  await Promise.all([1, 2].map(() => failureOf(client.fetch(url))))
  expect(sellerBalance()).toBe(2n * PRICE)
  state.trouble = undefined
  const texts = await Promise.all([1, 2, 3].map(() => text(url)))
  expect([texts.sort(), sellerBalance()]).toEqual([['run 1', 'run 2', 'run 3'], 3n * PRICE])
})

test('a resumed purchase counts once against the limits', async () => {
  const { url, fail, text } = await troubledMarket(replyLost, {}, { limits: { total: '0.01' } })
  await fail(url)
  expect(await text(url)).toBe('run 1')
  expect((await fail(url)).limit).toBe('total')
})

test('a 5xx from behind a paid redirect leaves the purchase to be resumed', async () => {
  let isDown = true
  const target = await listen(() => (isDown ? answer(500) : new Response('file')))
  const { client, text, url, sellerBalance } = await troubledMarket(undefined, {
    handler: (c) => c.redirect(target),
  })
  expect((await client.fetch(url)).status).toBe(500)
  isDown = false
  expect([await text(url), sellerBalance()]).toEqual(['file', PRICE])
})

test('a response that is no longer kept is reported, and an SDK that retries the 409 pays nothing', async () => {
  const { fail, client, url, sellerBalance, clock } = await troubledMarket(replyLost)
  await fail(url)
  await clock.sleep(16 * 60_000)
  const response = await client.fetch(url)
  expect([response.status, (await purchaseOf(response).check()).state, sellerBalance()]).toEqual([
    409,
    'paid',
    PRICE,
  ])
  await clock.sleep(50_000)
  expect([(await client.fetch(url)).status, sellerBalance()]).toEqual([409, PRICE])
  await clock.sleep(11_000)
  expect([(await client.fetch(url)).status, sellerBalance()]).toEqual([200, 2n * PRICE])
})

describe('a call that is aborted while its body is read', () => {
  async function abortMidway(type) {
    const handler = (_, run) => {
      const body = new ReadableStream({
        async start(stream) {
          stream.enqueue(Buffer.from('run '))
          await market.clock.sleep(5000)
          stream.enqueue(Buffer.from(`${run}`))
          stream.close()
        },
      })
      return new Response(body, { headers: { 'Content-Type': type } })
    }
    const market = await troubledMarket(undefined, { handler }, { resendMs: 60_000 })
    const leaving = new AbortController()
    const reading = (await market.client.fetch(market.url, { signal: leaving.signal })).text()
    leaving.abort()
    await failureOf(reading)
    return [await (await market.client.fetch(market.url)).text(), market.sellerBalance()]
  }

  test('is resumed', async () => {
    expect(await abortMidway('text/plain')).toEqual(['run 1', PRICE])
  })

  test('is over if it was an event stream', async () => {
    expect(await abortMidway('text/event-stream')).toEqual(['run 2', 2n * PRICE])
  })
})

test('a response that is too large to keep for a caller who has left is made again', async () => {
  const leaving = new AbortController()
  const large = 'x'.repeat(1024 * 1024 + 1)
  async function handler(c, run) {
    leaving.abort()
    if (run === 1) await once(c.req.raw.signal, 'abort')
    return c.text(large)
  }
  const { text, url, sellerBalance } = await troubledMarket(
    undefined,
    { handler },
    { resendMs: 60_000 },
  )
  await failureOf(text(url, { signal: leaving.signal }))
  expect([(await text(url)).length, sellerBalance()]).toEqual([large.length, PRICE])
})

describe('responseMs', () => {
  test('ends the wait for a paid request after 5 minutes, and the purchase can be resumed', async () => {
    let hangs = true
    const front = ({ paid }, pass) => (paid && hangs ? pass().then(never) : pass())
    const { client, url, clock, sellerBalance, paidRequests } = await openMarket({ front })
    const start = clock.now()
    const error = await failureOf(client().fetch(url))
    expect([error.code, paidRequests().length]).toEqual(['not-served', 1])
    expect(error.message).toContain('no response began within 300000 ms')
    expect((clock.now() - start) / 60_000).toBeCloseTo(5, 0)
    hangs = false
    expect([await (await client().resume(error.purchase.save())).text(), sellerBalance()]).toEqual([
      'goods',
      PRICE,
    ])
  })

  test('ends the wait behind a paid redirect', async () => {
    const target = await listen(never)
    const { client, url } = await openMarket({ handler: (c) => c.redirect(target) })
    expect((await failureOf(client({ responseMs: 30_000 }).fetch(url))).code).toBe('not-served')
  })

  test('cuts off neither a slow handler nor a long stream', async () => {
    async function handler() {
      await clock.sleep(20_000)
      const body = new ReadableStream({
        async start(stream) {
          stream.enqueue(Buffer.from('slow '))
          await clock.sleep(120_000)
          stream.enqueue(Buffer.from('and long'))
          stream.close()
        },
      })
      return new Response(body)
    }
    const { client, url, clock, paidRequests } = await openMarket({ handler })
    const response = await client({ responseMs: 40_000 }).fetch(url)
    expect([await response.text(), paidRequests().length]).toEqual(['slow and long', 1])
  })
})
