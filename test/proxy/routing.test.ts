import { posix } from 'node:path'
import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { echo, openProxy } from './stage.ts'

const OPEN_BY_DEFAULT = {
  'GET /paid': '0.01',
  '/reports/*': '0.05',
  'GET /cities/{name}/forecast': '0.01',
  '/café': '0.01',
  '/*': 'free',
}

async function statusesOf({ raw }, lines) {
  const answers = await Promise.all(lines.map((line) => raw(line)))
  return Object.fromEntries(lines.map((line, i) => [line, answers[i].status]))
}

test('the first rule that names a request decides, and an unnamed one is refused', async () => {
  const routes = {
    'GET /docs/private': '0.01',
    'GET /docs/*': 'free',
    'POST /items': '0.01',
    'GET /items': 'FREE',
    'GET /cities/{name}': 'free',
  }
  const proxy = await openProxy({ routes })
  const expected = {
    'GET /docs/private': 402,
    'HEAD /docs/private': 402,
    'GET /docs': 200,
    'GET /docs/a/B%20c.html?x=/../%2F;': 200,
    'GET /docsx': 404,
    'POST /items': 402,
    'GET /items': 200,
    'HEAD /items': 200,
    'DELETE /items': 405,
    'GET /items/': 404,
    'GET /Items': 404,
    'GET /cities/S%C3%A3o%20Paulo': 200,
    'GET /cities/': 404,
    'GET /cities/a/b': 404,
    'GET /': 404,
  }
  expect(await statusesOf(proxy, Object.keys(expected))).toEqual(expected)
  const served = Object.keys(expected).filter((line) => expected[line] === 200)
  expect(proxy.upstream.seen.toSorted()).toEqual(served.toSorted())
  expect((await proxy.raw('DELETE /items')).reply).toContain('Allow: POST, GET')
})

test('no other spelling of a priced path gets through a free rule', async () => {
  const proxy = await openProxy({ routes: OPEN_BY_DEFAULT })
  const targets = String.raw`/PAID /Paid /paid/ /paid. /paid%20 /%20paid /paid%2e /%70aid /%2570aid
    //paid /paid// /./paid /x/../paid /x/%2e%2e/paid /x/.%2E/paid /x/..;/paid /x%2F..%2Fpaid
    /x%252F..%252Fpaid /x%25%32%46..%25%32%46paid /x\..\paid /x%5C..%5Cpaid /paid;x /paid%3Bx
    /paid%00 /paid%0A /paid%09 /paid%3F /paid%23 /paid#x /paid?#x /%u0070aid /paid% /%c0%afpaid
    /pa%C4%B1d /%EF%BD%90aid /pa%E2%80%8Bid /reports%EF%BC%8Fa /reports%2Fa /REPORTS/a /report%73/a
    /cities/a/Forecast /cities//forecast /CAF%C3%89 /cafe%CC%81 /café
    http://shop.test/paid http://shop.test/free *`.split(/\s+/)
  const lines = targets.map((target) => `GET ${target}`)
  expect(await statusesOf(proxy, lines)).toEqual(Object.fromEntries(lines.map((l) => [l, 400])))

  const others = {
    'HEAD /paid': 402,
    'GET /caf%c3%a9': 402,
    'GET /reports/': 402,
    'POST /paid': 405,
    'OPTIONS /PAID': 405,
    'TRACE /free': 405,
    'GET /.tollgate/other': 404,
    'GET /.Tollgate/health': 404,
  }
  expect(await statusesOf(proxy, Object.keys(others))).toEqual(others)
  expect(proxy.upstream.seen).toEqual([])
})

test('whatever path is forwarded free arrives unchanged, and is free to a lenient server', async () => {
  const proxy = await openProxy({ routes: OPEN_BY_DEFAULT })
  const pieces = String.raw`/ / / / paid paid PAID %70aid reports x . .. %2e %2F %25 2F ; \ %20`
  const path = fc.array(fc.constantFrom(...pieces.split(' ')), { maxLength: 5 })
  const targets = new Set(
    (await fc.sample(path, { seed: 1, numRuns: 600 })).map((p) => `/${p.join('')}`),
  )
  const lenient = (target) => {
    const decoded = unescape(unescape(target))
      .replaceAll('\\', '/')
      .replace(/;[^/]*/g, '')
    return posix.normalize(decoded.toLowerCase()).replace(/[./ ]+$/, '')
  }
  const served = []
  for (const target of targets) {
    const { status, json } = await proxy.raw(`GET ${target}`)
    if (status === 200) served.push(json.url === target ? lenient(target) : 'changed')
  }
  expect(served.length).toBeGreaterThan(30)
  expect(served.filter((path) => /^changed|^\/paid$|^\/reports(\/|$)/.test(path))).toEqual([])
})

test('a cheap rule does not reach a dear path, and two spellings can share a price', async () => {
  const routes = { '/dear': '1', '/same': '0.5', '/same/': '0.5', '/*': '0.01' }
  const expected = { 'GET /DEAR': 400, 'GET /dear/': 400, 'GET /same/': 402, 'GET /Other': 402 }
  expect(await statusesOf(await openProxy({ routes }), Object.keys(expected))).toEqual(expected)
})

test.each(['free', '0.001'])('a wildcard at %s reaches no priced handler', async (price) => {
  const proxy = await openProxy({
    routes: {
      'GET /': '0.05',
      'GET /report': '0.05',
      'POST /complete': '0.05',
      'POST /jobs/*': '0.05',
      'PUT /report': price,
      'GET /report.css': price,
      'GET /report/help/*': price,
      'GET /jobs/*': price,
      'PATCH /complete/*': price,
      'DELETE /{page}': price,
      'OPTIONS /*': price,
      'GET /*': price,
    },
  })
  const open = price === 'free' ? 200 : 402
  const expected = {
    'OPTIONS /': 405,
    'OPTIONS /report': 405,
    'OPTIONS /jobs/1': 405,
    'GET /complete': 405,
    'PATCH /complete': 405,
    'DELETE /report': 405,
    'DELETE /report.json': 400,
    'GET /report.json': 400,
    'GET /Report.php/x': 400,
    'GET /report/x': 400,
    'GET /complete/x': 400,
    'GET /jobs.json': 400,
    'PUT /report': open,
    'GET /report.css': open,
    'GET /report/help/a': open,
    'GET /jobs/1': open,
    'GET /reports': open,
    'OPTIONS /other': open,
  }
  expect(await statusesOf(proxy, Object.keys(expected))).toEqual(expected)
  const served = Object.keys(expected).filter((line) => expected[line] === 200)
  expect(proxy.upstream.seen.toSorted()).toEqual(served.toSorted())
})

test('a preflight for a priced path gets 204, unless a rule names it for the upstream', async () => {
  const routes = { 'POST /a': '1', '/b': '1', 'POST /c': '1', 'OPTIONS /c': 'free' }
  const preflight = ['Origin: https://app.test', 'Access-Control-Request-Method: POST']
  for (const more of [{}, { 'OPTIONS /*': 'free' }]) {
    const { raw, upstream } = await openProxy({ routes: { ...routes, ...more } })
    const answers = await Promise.all(['a', 'b', 'c'].map((p) => raw(`OPTIONS /${p}`, preflight)))
    expect(answers.map(({ status }) => status)).toEqual([204, 204, 200])
    expect(upstream.seen).toEqual(['OPTIONS /c'])
  }
})

test('a method override is refused in a header, the query or the body', async () => {
  const bodies = []
  const handler = (req, res) => {
    req.on('data', (chunk) => bodies.push(`${chunk}`))
    echo(req, res)
  }
  const routes = { 'POST /items': 'free', 'DELETE /items': '1', 'POST /notes': 'free' }
  const { raw, upstream, url } = await openProxy({ routes, handler })
  const form = ['Content-Type: application/x-www-form-urlencoded']
  const json = ['Content-Type: application/json']
  const part = '--b\r\nContent-Disposition: form-data; name="_method"\r\n\r\nDELETE\r\n--b--'
  for (const request of [
    ['POST /items', ['X-HTTP-Method-Override: DELETE']],
    ['POST /items', ['x_http_method: DELETE']],
    ['POST /items', ['X-Method-Override: DELETE']],
    ['POST /items?_method=DELETE'],
    ['POST /items?a=1&%5Fmethod=DELETE'],
    ['POST /items?.method=DELETE'],
    ['POST /items', form, '_method=DELETE'],
    ['POST /items', [], 'a=1&%5fm%65thod=DELETE'],
    ['POST /items', json, '{"\\u005fmethod":"DELETE"}'],
    ['POST /items', ['Content-Type: multipart/form-data; boundary=b'], part],
    ['POST /items', [...form, 'Content-Encoding: gzip'], 'x'],
  ]) {
    expect((await raw(...request)).json.code, `${request}`).toBe('method-override')
  }

  // The name is split between two chunks.
  async function* split() {
    yield Buffer.from('a=1&_met')
    await expect.poll(() => bodies.length).toBe(1)
    yield Buffer.from('hod=DELETE')
  }
  const init = { method: 'POST', body: split(), duplex: 'half' }
  expect((await fetch(`${url}/items`, init)).status).toBe(400)
  expect([bodies, upstream.seen]).toEqual([['a=1&_met'], ['POST /items']])

  const innocent = 'payment_method=card&_methods=2'
  expect((await raw(`POST /items?${innocent}`, form, innocent)).json.body).toBe(innocent)
  // No other method of this path has a price, so its forms work as they did.
  expect((await raw('POST /notes', form, '_method=PUT')).json.body).toBe('_method=PUT')
})

test('a WebSocket is refused, and an offer of HTTP/2 is ignored', async () => {
  const { raw } = await openProxy({ routes: { '/*': 'free' } })
  const upgrade = (to) => raw('GET /', ['Connection: Upgrade', `Upgrade: ${to}`])
  expect((await upgrade('websocket')).json.code).toBe('upgrade-not-supported')
  const { status, json } = await upgrade('h2c')
  expect([status, json.headers.upgrade]).toEqual([200, undefined])
})
