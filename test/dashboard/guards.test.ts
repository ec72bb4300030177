import { Hono } from 'hono'
import { expect, test } from 'vitest'
import { dashboard } from '../../src/dashboard/index.ts'
import { fieldsOf, mount, ORIGIN, openDesk, TOKEN, visitor } from './desk.ts'

test('it does not start without a long enough token, and never repeats one', async () => {
  const { gate } = await openDesk()
  expect(() => dashboard(gate, { token: undefined })).toThrow('`token` is required')
  for (const token of ['', 'q'.repeat(31), ' '.repeat(40), 'q'.repeat(257)]) {
    expect(() => dashboard(gate, { token })).toThrow(/^`token` must be 32 to 256 [^q]*$/)
  }
})

test('every page asks a stranger to sign in, and every answer has the headers', async () => {
  const { gate, buy, send } = await openDesk()
  const { id, payer } = await buy()
  const stranger = mount(gate)
  const pages = ['', '/payments', `/payments/${id}`, `/payments/${id}/refund`, '/attention']
  for (const path of [...pages, '/sessions', '/sessions/1', '/sponsor', `?token=${TOKEN}`]) {
    const [refused, shown] = [await stranger.send(path), await send(path)]
    expect([refused.status, shown.status]).toEqual([401, 200])
    expect(await refused.text()).not.toContain(payer.slice(0, 6))
    for (const { headers } of [refused, shown]) {
      expect(Object.fromEntries(headers)).toMatchObject({
        'cache-control': 'no-store',
        'x-frame-options': 'DENY',
        'referrer-policy': 'same-origin',
        'content-security-policy': expect.stringMatching(/^default-src 'none';.*ancestors 'none'$/),
      })
    }
  }
})

test('only the whole token signs in, and the cookie is not the token', async () => {
  const { signIn } = await openDesk()
  for (const wrong of ['', TOKEN.slice(0, -1), `${TOKEN}x`, TOKEN.toUpperCase()]) {
    const response = await signIn(wrong)
    expect([response.status, response.headers.get('Set-Cookie')]).toEqual([401, null])
    expect(await response.text()).not.toContain(TOKEN.slice(0, 20))
  }
  const cookie = (await signIn()).headers.get('Set-Cookie')
  expect(cookie).toMatch(/; Max-Age=43200; Path=\/admin; HttpOnly; Secure; SameSite=Lax$/)
  expect(decodeURIComponent(cookie)).not.toContain(TOKEN)
})

test('a cookie ends with its time or its token, and cannot be extended', async () => {
  const { world, gate, held, send } = await openDesk()
  const statusWith = async (token) => {
    const other = mount(gate, { token })
    other.held.cookie = held.cookie
    return (await other.send('')).status
  }
  expect([await statusWith(TOKEN), await statusWith(`${TOKEN}, changed`)]).toEqual([200, 401])
  world.clock.skip(12 * 3_600_000)
  expect((await send('')).status).toBe(401)
  held.cookie = held.cookie.replace('=1', '=9')
  expect((await send('')).status).toBe(401)
})

test('signing out removes the cookie', async () => {
  const { post, page } = await openDesk()
  const response = await post('/sign-out', fieldsOf(await page('')))
  expect(response.headers.get('Set-Cookie')).toBe('tollgate_dashboard=; Max-Age=0; Path=/admin')
})

test.each(['/admin', ''])('signing in at "%s" leads only to its own pages', async (base) => {
  const { gate } = await openDesk()
  const app = new Hono().route(base || '/', dashboard(gate, { token: TOKEN }))
  const { signIn } = visitor(app.request, ORIGIN, base)
  const after = async (next) => (await signIn(TOKEN, { next })).headers.get('Location')
  expect(await after(`${base}/payments?q=a`)).toBe(`${base}/payments?q=a`)
  expect(await after(`${base}/payments?token=secret`)).toBe(base || '/')
  for (const next of ['//other.test', '/\\other.test', 'https://other.test', `${base}/../x`]) {
    expect(await after(next)).toBe(base || '/')
  }
})

test('it works under a base with a parameter, and leaves the host’s routes alone', async () => {
  const { gate } = await openDesk()
  const pages = dashboard(gate, { token: TOKEN })
  const app = new Hono().route('/:id/ops', pages).route('/', pages)
  app.get('/open', (c) => c.text('open'))
  const { signIn, page, send } = visitor(app.request, ORIGIN, '/acme/ops')
  await signIn()
  expect(await page('')).toContain('href="/acme/ops/payments"')
  expect((await send('/')).headers.get('Location')).toBe('/acme/ops')
  const open = await app.request('/open')
  expect([await open.text(), open.headers.has('Content-Security-Policy')]).toEqual(['open', false])
})

test('a refund needs the cookie, its CSRF token and its origin, all three', async () => {
  const { world, gate, buy, post, page } = await openDesk()
  const path = `/payments/${(await buy()).id}/refund`
  const form = fieldsOf(await page(path))
  const [stranger, colleague] = [mount(gate), mount(gate)]
  await colleague.signIn()
  const before = world.sandbox.balance(world.payer.address)

  const refusals = [
    await stranger.post(path, form),
    await colleague.post(path, form),
    await post(path, { ...form, csrf: '' }),
    await post(path, form, {}),
    await post(path, form, { Origin: 'null' }),
    await post(path, form, { Origin: `${ORIGIN}:8443` }),
    await post(path, form, { Origin: ORIGIN, 'Sec-Fetch-Site': 'same-site' }),
    await post(path, { ...form, padding: 'x'.repeat(9000) }),
  ]
  expect(refusals.map(({ status }) => status)).toEqual([401, 403, 403, 403, 403, 403, 403, 413])
  await page(`${path}?${new URLSearchParams(form)}`)
  await world.clock.sleep(20_000)
  expect(world.sandbox.balance(world.payer.address)).toBe(before)
  expect((await post(path, form)).status).toBe(303)
})
