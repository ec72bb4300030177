import { once } from 'node:events'
import { get, request } from 'node:http'
import { connect } from 'node:net'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { PRICE, problemOf } from '../support/world.ts'
import { echo, openProxy, openUpstream } from './stage.ts'

const routes = { '/free': 'free', '/paid': { price: '0.01', bodyLimit: false } }
const CHUNK = Buffer.alloc(64 * 1024)
/** Far more than the sockets' buffers on the way can hold. */
const CHUNKS = 2048

/** Writes `CHUNKS` chunks as fast as `stream` takes them, and counts them in `progress`. */
async function pour(stream, progress) {
  for (; progress.chunks < CHUNKS; progress.chunks++) {
    if (!stream.write(CHUNK)) await once(stream, 'drain')
  }
  stream.end()
}

async function stalledAt(progress) {
  for (let before = -1; before !== progress.chunks || before === 0; await sleep(150)) {
    before = progress.chunks
  }
  return progress.chunks
}

async function sizeOf(stream) {
  let size = 0
  for await (const chunk of stream) size += chunk.length
  return size
}

/** The headers that pay for a request, from a client that is kept from sending them. */
async function headersFor({ client }, url, init) {
  let headers = {}
  const withhold = (request) => {
    if (!request.headers.has('Authorization')) return fetch(request)
    headers = { Authorization: request.headers.get('Authorization') }
    return new Response()
  }
  if (url.endsWith('/paid')) await client({ fetch: withhold }).fetch(url, init)
  return headers
}

describe.each(['/free', '/paid'])('%s', (path) => {
  test('a download goes at the pace of its reader', async () => {
    const progress = { chunks: 0 }
    const proxy = await openProxy({ routes, handler: (_, res) => pour(res, progress) })
    const headers = await headersFor(proxy, proxy.url + path)
    const [response] = await once(get(proxy.url + path, { headers }), 'response')
    expect(await stalledAt(progress)).toBeLessThan(CHUNKS / 2)
    expect(await sizeOf(response)).toBe(CHUNKS * CHUNK.length)
  })

  test('an upload goes at the pace of the upstream', async () => {
    const proxy = await openProxy({ routes, handler: () => {} })
    const headers = await headersFor(proxy, proxy.url + path, { method: 'PUT' })
    const [upload, progress] = [
      request(proxy.url + path, { method: 'PUT', headers }),
      { chunks: 0 },
    ]
    void pour(upload, progress)
    const [req, res] = await once(proxy.upstream.server, 'request')
    expect(await stalledAt(progress)).toBeLessThan(CHUNKS / 2)
    res.end(`${await sizeOf(req)}`)
    const [response] = await once(upload, 'response')
    expect(await text(response)).toBe(`${CHUNKS * CHUNK.length}`)
  })

  test('events arrive one by one, and the upstream hears when the caller leaves', async () => {
    let events = null
    const handler = (_, res) => {
      events = res.writeHead(200, { 'Content-Type': 'text/event-stream' })
      res.write('data: 0\n\n')
    }
    const { url, client, errors } = await openProxy({ routes, handler })
    const reader = (await client().fetch(url + path)).body.getReader()
    expect(Buffer.from((await reader.read()).value).toString()).toBe('data: 0\n\n')
    for (const event of ['data: 1\n\n', 'data: 2\n\n']) {
      events.write(event)
      expect(Buffer.from((await reader.read()).value).toString()).toBe(event)
    }
    await Promise.all([once(events, 'close'), reader.cancel()])
    expect(errors).toEqual([])
  })

  test('a body that breaks off is not passed off as whole', async () => {
    let sending = null
    const handler = (_, res) => {
      sending = res
      res.write('half')
    }
    const proxy = await openProxy({ routes, handler })
    const headers = await headersFor(proxy, proxy.url + path)
    const response = await fetch(proxy.url + path, { headers })
    sending.destroy()
    await expect(response.text()).rejects.toThrow()
    expect(proxy.errors).toEqual([expect.stringMatching(/^The upstream .* failed/)])
  })

  test('a silent upstream gets 504', async () => {
    const proxy = await openProxy({ routes, handler: () => {}, timeoutMs: 100 })
    const headers = await headersFor(proxy, proxy.url + path)
    const problem = await problemOf(await fetch(proxy.url + path, { headers }))
    expect(problem).toMatchObject({ status: 504, code: 'upstream-timeout', challenged: false })
  })

  test("the response keeps its cookies and loses the upstream's private headers", async () => {
    const handler = (req, res) => {
      res.writeHead(302, {
        Location: `http://${req.headers.host}/next?a=1`,
        'Set-Cookie': ['a=1', 'b=2'],
        Connection: 'X-Hop',
        'X-Hop': '1',
        'Tollgate-Use': '0.001',
      })
      res.end()
    }
    const proxy = await openProxy({ routes, handler })
    const paid = await headersFor(proxy, proxy.url + path)
    const { headers } = await fetch(proxy.url + path, { headers: paid, redirect: 'manual' })
    expect(headers.getSetCookie()).toEqual(['a=1', 'b=2'])
    expect(['Location', 'X-Hop', 'Tollgate-Use'].map((name) => headers.get(name))).toEqual([
      '/next?a=1',
      null,
      null,
    ])
  })
})

test('a free stream sends its head before its first event', async () => {
  const { url } = await openProxy({ routes, handler: (_, res) => res.flushHeaders() })
  const response = await fetch(`${url}/free`)
  expect(response.status).toBe(200)
  await response.body.cancel()
})

test.each([
  ['breaks off', 'Content-Length: 100', 'end', 502],
  ['breaks off between chunks', 'Transfer-Encoding: chunked', 'end', 502],
  ['is silent', 'Connection: close', 'write', 504],
])('a paid body that %s before its first byte is a failed run', async (_, header, how, status) => {
  let runs = 0
  const handler = (req, res) =>
    runs++ ? res.end('goods') : req.socket[how](`HTTP/1.1 200 OK\r\n${header}\r\n\r\n`)
  const proxy = await openProxy({ routes, handler, timeoutMs: 500 })
  const url = `${proxy.url}/paid`
  const headers = await headersFor(proxy, url)
  expect((await fetch(url, { headers })).status).toBe(status)
  expect([await (await fetch(url, { headers })).text(), proxy.sellerBalance()]).toEqual([
    'goods',
    PRICE,
  ])
})

const FORGED = [
  'Tollgate-Payer: forged',
  'tollgate_payment_id: forged',
  'Tollgate.Amount: forged',
  'X-Forwarded-For: forged',
  'X_Forwarded_Host: forged',
  'X-Forwarded-Prefix: forged',
  'Forwarded: for=forged',
  'X-Real-IP: forged',
  'X-Original-URL: /forged',
  'X_Rewrite_URL: /forged',
  'Payment-Authorization: Payment forged',
  'Proxy-Authorization: forged',
  'Keep-Alive: forged',
  'TE: forged',
  'Connection: X-Hop, Tollgate-Payer, Content-Length',
  'X-Hop: forged',
]

test('the upstream is told of the payment, and gets no credential or forged header', async () => {
  const proxy = await openProxy({ routes })
  const { Authorization } = await headersFor(proxy, `${proxy.url}/paid`, { method: 'POST' })
  const sent = [...FORGED, `Authorization: Bearer app, ${Authorization}`]
  const common = {
    host: new URL(proxy.upstream.origin).host,
    authorization: 'Bearer app',
    connection: 'close',
    'content-length': '4',
    'x-forwarded-for': '127.0.0.1',
    'x-forwarded-host': 'shop.test',
    'x-forwarded-proto': 'http',
  }
  const free = await proxy.raw('POST /free', [...sent, 'Payment-Signature: forged'], 'body')
  expect(free.json.headers).toEqual(common)
  expect((await proxy.raw('POST /paid', sent, 'body')).json.headers).toEqual({
    ...common,
    'tollgate-payment-id': expect.stringMatching(/^pay_/),
    'tollgate-payer': proxy.payer.address,
    'tollgate-amount': '0.01',
    'tollgate-currency': expect.stringMatching(/^C/),
    'tollgate-mode': 'pull',
  })
  expect(proxy.sellerBalance()).toBe(PRICE)
})

test("routes name their upstreams, whose own headers replace the caller's", async () => {
  const other = await openUpstream()
  const { raw, upstream } = await openProxy({
    trustForwarded: true,
    upstreams: { other: { url: other.origin, headers: { 'X-Api-Key': 'ours' } } },
    routes: { '/a': 'free', '/b': { price: 'free', upstream: 'other' } },
  })
  await raw('GET /a')
  const forwarded = ['For: 203.0.113.7', 'Proto: https', 'Host: api.test']
  const sent = ['X_Api_Key: theirs', ...forwarded.map((line) => `X-Forwarded-${line}`)]
  const { headers } = (await raw('GET /b', sent)).json
  expect([upstream.seen, other.seen, headers.x_api_key]).toEqual([
    ['GET /a'],
    ['GET /b'],
    undefined,
  ])
  expect(headers).toMatchObject({
    'x-api-key': 'ours',
    'x-forwarded-for': '203.0.113.7, 127.0.0.1',
    'x-forwarded-proto': 'https',
    'x-forwarded-host': 'api.test',
  })
  expect((await raw('GET /a', ['X-Forwarded-Host: a/b'])).status).toBe(400)
})

test('a read is sent again if its reused connection was closed', async () => {
  const used = new WeakSet()
  const handler = (req, res) => {
    if (used.has(req.socket)) return req.socket.destroy()
    used.add(req.socket)
    echo(req, res)
  }
  const { raw, upstream } = await openProxy({ routes, handler })
  for (const _ of [1, 2]) expect((await raw('GET /free')).status).toBe(200)
  expect(upstream.seen).toHaveLength(3)
})

test('pipelined requests are answered in order', async () => {
  const { url } = await openProxy({ routes })
  const socket = connect(new URL(url).port, '127.0.0.1')
  const head = (path) => `GET ${path} HTTP/1.1\r\nHost: a\r\n`
  socket.write(`${head('/free')}\r\n${head('/paid')}\r\n${head('/none')}Connection: close\r\n\r\n`)
  expect((await text(socket)).match(/(?<=HTTP\/1.1 )\d+/g)).toEqual(['200', '402', '404'])
})

test('closing lets a request finish, and cuts one that outlasts drainMs', async () => {
  const open = []
  const handler = (_, res) => open.push(res)
  const { url, close } = await openProxy({ routes, handler, drainMs: 1000 })
  const ask = () => fetch(`${url}/free`).then((response) => response.text())
  const quick = ask()
  await expect.poll(() => open.length).toBe(1)
  const endless = expect(ask()).rejects.toThrow()
  await expect.poll(() => open.length).toBe(2)
  const closed = close()
  open[0].end('done')
  open[1].write('never done')
  await expect(ask()).rejects.toThrow()
  expect([await quick, await closed]).toEqual(['done', false])
  await endless
})
