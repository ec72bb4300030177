import { Hono } from 'hono'
import { cors } from 'hono/cors'
import { expect, test } from 'vitest'
import { createRoutesApp } from '../../src/ramp/index.ts'
import { failureOf, openRoutesStage, REMITTANCE } from './app-stage.ts'

const jsonOf = async (answer) => (await answer).json()

test('a query and a body get the comparison that the ramp gives', async () => {
  const { ramp, mount } = await openRoutesStage()
  const { get, post } = mount()
  const { routes } = await ramp.routes(REMITTANCE)
  expect(routes.map(({ receive }) => receive.amount)).toEqual(['9702', '9395.59'])
  expect((await jsonOf(get('/api/routes', REMITTANCE))).routes).toEqual(routes)
  expect((await jsonOf(post('/api/routes', REMITTANCE))).routes).toEqual(routes)

  const narrow = { from: 'USDC', to: 'MX', amount: '20', sort: 'fastest', limit: 1, protocol: 24 }
  for (const answer of [get('/api/routes', narrow), post('/api/routes', narrow)]) {
    expect(await jsonOf(answer)).toMatchObject({
      routes: [{ offRamp: { protocol: 24 } }],
      meta: { kind: 'cash-out', sort: 'fastest' },
    })
  }
})

test('it serves countries, the catalogue with its filters, diagnostics and its health', async () => {
  const { world, mount } = await openRoutesStage()
  world.hosts.delete('margin.test')
  const { get } = mount()
  const domains = async (filter) =>
    (await jsonOf(get('/api/anchors', filter))).anchors.map(({ domain }) => domain).sort()
  expect(await domains()).toEqual(['dollars.test', 'margin.test', 'pesos.test'])
  expect(await domains({ country: 'mex', direction: 'off-ramp', health: '' })).toEqual([
    'pesos.test',
  ])
  expect(await domains({ health: 'down' })).toEqual(['margin.test'])
  expect((await jsonOf(get('/api/countries'))).countries).toMatchObject([
    { code: 'MX', offRamps: 1 },
    { code: 'US', onRamps: 1 },
  ])
  const { counts, anchors } = await jsonOf(get('/api/diagnostics'))
  expect(counts).toEqual({ total: 3, up: 2, down: 1, unchecked: 0 })
  expect(anchors).toContainEqual({
    ...{ domain: 'margin.test', health: 'down', availability: 0 },
    ...{ checkedAt: expect.any(Number), problems: [expect.any(String)] },
  })
  expect(await jsonOf(get('/api/health'))).toEqual({ status: 'ok', network: 'stellar:testnet' })
})

test('bad and oversized requests are refused before any anchor is called', async () => {
  const { world, mount } = await openRoutesStage()
  const called = []
  for (const host of world.hosts.keys()) world.hosts.set(host, () => called.push(host))
  const { get, post, errors } = mount()
  const changes = [
    ...[{ deadlineMs: 30_000 }, { signal: 1 }, { amount: '' }, { amount: '-1' }, { to: 'nowhere' }],
    ...[{ sort: 'worst' }, { limit: 101 }, { limit: '1e1' }, { protocol: 31 }],
  ]
  for (const change of changes) {
    const question = { ...REMITTANCE, ...change }
    for (const answer of [get('/api/routes', question), post('/api/routes', question)]) {
      expect([change, ...(await failureOf(answer))]).toEqual([change, 400, 'invalid-option'])
    }
  }
  for (const body of ['', '{', 'null', '[]', '"US"']) {
    expect(await failureOf(post('/api/routes', body))).toEqual([400, 'invalid-json'])
  }
  const long = { from: 'x'.repeat(33_000) }
  expect(await failureOf(post('/api/routes', long))).toEqual([413, 'too-large'])
  expect(await failureOf(post('/api/proofs/verify', long))).toEqual([413, 'too-large'])
  expect(await failureOf(get('/api/routes', long))).toEqual([414, 'too-large'])
  expect((await get('', long)).status).toBe(414)
  expect(await failureOf(get('/api/anchors', { health: 'ill' }))).toEqual([400, 'invalid-option'])
  expect([called, errors]).toEqual([[], []])
})

test("only so many comparisons run at once, and each ends at the operator's deadline", async () => {
  const { world, ramp, mount } = await openRoutesStage()
  await ramp.catalogue.list()
  world.hosts.set('margin.test', () => new Promise(() => {}))
  const { get } = mount({ maxConcurrent: 2, deadlineMs: 700 })
  const ask = (amount) => get('/api/routes', { from: 'USDC', to: 'MX', amount })
  const started = world.clock.now()
  const [first, second, third] = await Promise.all(['1', '2', '3'].map(ask))
  expect(world.clock.now() - started).toBeLessThan(2000)
  expect([first.status, second.status, await failureOf(third)]).toEqual([200, 200, [503, 'busy']])
  expect(third.headers.get('Retry-After')).toBe('5')
  expect((await first.json()).meta.leftOut).toMatchObject([{ anchor: 'margin.test', code: 'slow' }])
  // A refused comparison gives its place back too.
  expect((await Promise.all(['x', 'y'].map(ask))).map(({ status }) => status)).toEqual([400, 400])
  expect((await ask('4')).status).toBe(200)
})

test('proofs are served only if the operator asks, and anyone can have one verified', async () => {
  const { world, mount, pay } = await openRoutesStage()
  const proof = await pay()
  const [closed, open] = [mount(), mount({ proofs: true })]
  for (const path of [`/api/proofs/${proof.id}`, `/proofs/${proof.id}`]) {
    expect([(await closed.get(path)).status, (await open.get(path)).status]).toEqual([404, 200])
  }
  expect(await jsonOf(open.get(`/api/proofs/${proof.id}`))).toEqual(proof)
  expect(await (await open.get(`/proofs/${proof.id}`)).text()).toContain('<b>Verified.</b>')
  expect(await failureOf(open.get('/api/proofs/other'))).toEqual([404, 'no-proof'])
  expect((await open.get('/proofs/other')).status).toBe(404)

  const verify = (body, query = '') => closed.post(`/api/proofs/verify${query}`, body)
  const verdict = async (...given) => (await jsonOf(verify(...given))).verdict
  expect(await verdict(proof)).toBe('valid')
  expect(await verdict({ ...proof, sender: 'Another' })).toBe('invalid')
  expect(await verdict(proof, `?signer=${world.recipient.address}`)).toBe('invalid')
  expect(await failureOf(verify({ id: 1 }))).toEqual([400, 'invalid-proof'])
  // A visitor cannot choose a server for the app to call.
  const withHorizon = verify(proof, `?horizonUrl=${world.sandbox.rpcUrl}`)
  expect(await failureOf(withHorizon)).toEqual([400, 'invalid-option'])
})

test("a failure of the server's is reported to the operator, and not explained to a visitor", async () => {
  const { world, mount, pay } = await openRoutesStage()
  const proof = await pay()
  const keyless = mount({ proofs: true }, world.ramp({ signer: undefined }))
  const failed = await keyless.get(`/api/proofs/${proof.id}`)
  expect([failed.status, await failed.json()]).toEqual([
    500,
    { error: { code: 'internal', message: 'Something went wrong on the server.' } },
  ])
  expect(keyless.errors[0].cause.message).toContain('secret key')

  const rpcFetch = async () => new Response('', { status: 503 })
  const { get, post, errors } = mount({ proofs: true }, world.ramp({ rpcFetch }))
  const unavailable = await post('/api/proofs/verify', proof)
  expect([unavailable.status, (await unavailable.json()).error.message]).toEqual([
    503,
    'The service is not available. Try again in a moment.',
  ])
  expect(await (await get(`/proofs/${proof.id}`)).text()).toContain('<b>Not verified.</b>')
  expect(errors.map(({ code }) => code)).toEqual(['rpc-unavailable', 'rpc-unavailable'])
})

test("it works under any path and behind middleware, and leaves the host app's routes alone", async () => {
  const { ramp } = await openRoutesStage()
  const routes = createRoutesApp(ramp)
  const host = new Hono()
    .use(cors(), async (c, next) => {
      await c.req.text()
      await next()
    })
    .route('/shops/:shop/ways', routes)
    .route('/', routes)
    .get('/api/own/', (c) => c.text('own'))
  for (const path of ['/', '/shops/a/ways', '/shops/a/ways/']) {
    expect(await (await host.request(path)).text()).toContain('Compare routes')
  }
  const init = { method: 'POST', body: JSON.stringify(REMITTANCE) }
  const posted = await host.request('/shops/a/ways/api/routes', init)
  expect([posted.status, posted.headers.get('Access-Control-Allow-Origin')]).toEqual([200, '*'])
  const own = await host.request('/api/own/')
  expect([await own.text(), own.headers.get('Cache-Control')]).toEqual(['own', null])
  expect(await failureOf(routes.request('/api/anchors', init))).toEqual([404, 'not-found'])
  expect(() => createRoutesApp(ramp, { proofs: 'no' })).toThrow('`proofs`')
})
