import { once } from 'node:events'
import { createServer } from 'node:http'
import { describe, expect, onTestFinished, test } from 'vitest'
import { isPublicIp } from '../../src/traffic/addresses.ts'
import { systemClock } from '../../src/traffic/clock.ts'
import { createRemote, whyUnreachable } from '../../src/traffic/remote.ts'
import { PRIVATE_ADDRESS, sendWithNode } from '../../src/traffic/remote-node.ts'

const LIMITS = { maxBytes: 1000, timeoutMs: 60_000 }
const text = (bytes) => new TextDecoder().decode(bytes)

async function serve(handler) {
  const seen = { connections: 0, paths: [] }
  const server = createServer((request, response) => {
    seen.paths.push(request.url)
    handler(request, response)
  })
  server.on('connection', () => seen.connections++)
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    server.closeAllConnections()
    server.close()
  })
  const { port } = server.address()
  return { seen, server, port, url: `http://127.0.0.1:${port}` }
}

describe('the check of an address, which connects to nothing', () => {
  test.each(
    `0.0.0.0 10.255.255.255 100.64.0.0 100.127.255.255 127.0.0.1 169.254.0.1 172.16.0.0
     172.31.255.255 192.168.1.1 198.19.0.1 224.0.0.1 255.255.255.255 [::] [::1] [::ffff:10.0.0.1]
     [::ffff:11.0.0.1] [64:ff9b::a00:1] [fc00::1] [fe80::1] [ff02::1] [2001::1] [2001:db8::1]
     [2002:a00:1::] 0x7f.1 2130706433 017700000001 127.1 localhost LOCALHOST. a.localhost intranet
     printer.local db.internal`.split(/\s+/),
  )('refuses %s unless private addresses are allowed', (host) => {
    const url = `https://${host}/`
    expect(whyUnreachable(url, { allowPrivate: false })).toBe('must be on the public internet')
    expect(whyUnreachable(url, { allowPrivate: true })).toBeUndefined()
  })

  test.each(
    `example.com example.com.:8443 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 172.15.255.255
     172.32.0.0 223.255.255.255 [2001:200::1] [2a00::1]`.split(/\s+/),
  )('allows %s', (host) => {
    expect(whyUnreachable(`https://${host}/`, { allowPrivate: false })).toBeUndefined()
  })

  test.each([
    ['example.com', true, 'must be a URL'],
    ['ftp://example.com', true, 'must use HTTPS'],
    ['http://example.com', true, 'must use HTTPS'],
    ['http://10.0.0.1', true, 'must use HTTPS'],
    ['http://localhost:8000', false, 'must use HTTPS'],
    ['http://localhost:8000', true, undefined],
    ['http://[::1]:8000', true, undefined],
    ['https://user:secret@example.com', true, 'must not hold a user name or a password'],
  ])('%s, with allowPrivate %s: %s', (url, allowPrivate, why) => {
    expect(whyUnreachable(url, { allowPrivate })).toBe(why)
  })

  test('takes nothing but an IP address for a public one', () => {
    expect(['', 'example.com', 'fe80::1%eth0'].filter(isPublicIp)).toEqual([])
  })
})

test('a name that resolves to a private address is not connected to', async () => {
  const { port, seen } = await serve((_, response) => response.end())
  const send = (allowPrivate) =>
    sendWithNode({ allowPrivate })(
      `http://localhost:${port}`,
      { signal: new AbortController().signal },
      1000,
    )
  await expect(send(false)).rejects.toMatchObject({ code: PRIVATE_ADDRESS })
  expect(seen.connections).toBe(0)
  expect((await send(true)).status).toBe(200)
})

describe.each([
  ['node:http', undefined],
  ['a given fetch', (...call) => fetch(...call)],
])('with %s', (_, fetch) => {
  const remote = createRemote({ fetch, clock: systemClock, allowPrivate: true })

  test('sends the request and gives the reply, whatever its status', async () => {
    const { url } = await serve(async (request, response) => {
      const { method, headers } = request
      const body = Buffer.concat(await request.toArray())
      response.writeHead(418, {
        'x-seen': `${method} ${headers['x-a']} ${headers['content-type']}`,
      })
      response.end(body)
    })
    const body = new URLSearchParams({ a: 'é' })
    const reply = await remote(url, { ...LIMITS, method: 'PUT', headers: { 'x-a': 'b' }, body })
    expect([reply.status, text(reply.body)]).toEqual([418, 'a=%C3%A9'])
    expect(reply.headers.get('x-seen')).toMatch(/^PUT b application\/x-www-form-urlencoded/)
  })

  test('refuses this machine unless it is allowed', async () => {
    const { port, seen } = await serve((_, response) => response.end())
    const strict = createRemote({ fetch, clock: systemClock, allowPrivate: false })
    await expect(strict(`https://127.0.0.1:${port}/secret`, LIMITS)).rejects.toMatchObject({
      code: 'address-refused',
      message: `The address 127.0.0.1:${port} must be on the public internet.`,
    })
    expect(seen.connections).toBe(0)
  })

  test('follows no redirect', async () => {
    const { url, seen } = await serve((_, response) =>
      response.writeHead(307, { location: '/next' }).end(),
    )
    expect((await remote(url, LIMITS)).status).toBe(307)
    expect(seen.paths).toEqual(['/'])
  })

  test('reads up to maxBytes, and hangs up on more', async () => {
    const closed = []
    const { url } = await serve((request, response) => {
      if (request.url === '/fits') return response.end('x'.repeat(1000))
      closed.push(once(response, 'close'))
      response.write('x'.repeat(1001))
    })
    expect((await remote(`${url}/fits`, LIMITS)).body).toHaveLength(1000)
    await expect(remote(url, LIMITS)).rejects.toMatchObject({ code: 'reply-too-large' })
    await Promise.all(closed)
  })

  test('gives up on a reply that never ends, and names only the host', async () => {
    let expire = () => {}
    const clock = {
      now: Date.now,
      after(_, callback) {
        expire = callback
        return () => {}
      },
    }
    const { url, port } = await serve((_, response) => response.write('x', () => expire()))
    const timed = createRemote({ fetch, clock, allowPrivate: true })
    await expect(timed(`${url}/path?key=secret`, LIMITS)).rejects.toMatchObject({
      code: 'no-answer',
      message: `127.0.0.1:${port} did not answer within 60000 ms.`,
    })
  })

  test('fails when the reply is cut off', async () => {
    const { url } = await serve((_, response) => response.write('x', () => response.destroy()))
    await expect(remote(url, LIMITS)).rejects.toMatchObject({ code: 'no-answer' })
  })

  test("stops with the reason of the caller's signal", async () => {
    const caller = new AbortController()
    const { url } = await serve(() => caller.abort('enough'))
    await expect(remote(url, { ...LIMITS, signal: caller.signal })).rejects.toBe('enough')
  })
})
