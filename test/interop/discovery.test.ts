import { Hono } from 'hono'
import { Challenge } from 'mppx'
import { validate } from 'mppx/discovery'
import { expect, test } from 'vitest'
import { charge, openapi } from '../../src/adapters/hono.ts'
import { USDC_SAC_TESTNET } from '../../src/index.ts'
import { runNode, startNode } from '../support/process.ts'
import { openWorld, SECRET } from '../support/world.ts'

const info = { title: 'Shop', version: '1.0.0' }
const goods = () => new Response('goods')

/** Each operation's price, by its method and path. */
const pricesIn = ({ paths }) =>
  Object.fromEntries(
    Object.entries(paths).flatMap(([path, { parameters: _, ...methods }]) =>
      Object.entries(methods).map(([method, operation]) => [
        `${method} ${path}`,
        operation['x-payment-info']?.offers[0].amount,
      ]),
    ),
  )

test('`mppx validate` finds no fault with the example server', async () => {
  const { sandbox, recipient, directory } = await openWorld({ real: true })
  const server = startNode('examples/server.mjs', {
    cwd: directory,
    env: {
      RPC_URL: sandbox.rpcUrl,
      RECIPIENT: recipient.address,
      MPP_SECRET_KEY: SECRET,
      PORT: '0',
    },
  })
  const { code, stdout } = await runNode('node_modules/mppx/dist/bin.js', {
    args: ['validate', await server.printed(/http:\S+/), '--output-json'],
    cwd: directory,
    // Otherwise it asks npm for its latest version, and the Stripe CLI for a key.
    env: { NO_UPDATE_NOTIFIER: '1', MPPX_STRIPE_SECRET_KEY: '', HOME: directory },
  })
  const { summary, endpoints } = JSON.parse(stdout)
  expect([code, summary]).toMatchObject([0, { failed: 0, warnings: 0, skipped: 0 }])
  expect(endpoints.map(({ method, path }) => `${method} ${path}`)).toEqual([
    'GET /weather',
    'POST /shout',
  ])
  for (const { challenge, errorHandling } of endpoints) {
    expect([...challenge, ...errorHandling].map(({ label }) => label)).toEqual(
      expect.arrayContaining(['Realm matches server hostname', 'Malformed credential returns 402']),
    )
  }
})

test('a gate lists its handlers without a framework', async () => {
  const world = await openWorld()
  const gate = world.gate()
  const fixed = gate.protect({ amount: '0.01', description: 'Today' }, goods)
  const requestBody = { content: { 'text/plain': {} } }
  const serviceInfo = { categories: ['data'], docs: { homepage: 'https://shop.test' } }
  const response = await gate.openapi(
    { 'GET /cities/{name}': fixed, 'POST /shout': gate.protect(() => '1', goods) },
    {
      info,
      serviceInfo,
      operations: {
        'POST /shout': { requestBody, responses: { 201: { description: 'Shouted' } } },
        'GET /health': { summary: 'Free' },
      },
    },
  )()

  expect(Object.fromEntries(response.headers)).toMatchObject({
    'content-type': 'application/json',
    'cache-control': 'public, max-age=300',
  })
  const document = await response.json()
  const { request } = Challenge.fromResponse(await fixed(new Request('https://shop.test/')))
  const offer = { intent: 'charge', method: 'stellar', currency: USDC_SAC_TESTNET }
  const [ok, unpaid] = [{ description: 'Success' }, { description: 'Payment Required' }]
  expect(document).toEqual({
    openapi: '3.1.0',
    info,
    'x-service-info': serviceInfo,
    paths: {
      '/cities/{name}': {
        parameters: [{ name: 'name', in: 'path', required: true, schema: { type: 'string' } }],
        get: {
          responses: { 200: ok, 402: unpaid },
          'x-payment-info': {
            offers: [{ ...offer, amount: request.amount, description: 'Today' }],
          },
        },
      },
      '/shout': {
        post: {
          requestBody,
          responses: { 201: { description: 'Shouted' }, 402: unpaid },
          'x-payment-info': { offers: [{ ...offer, amount: null }] },
        },
      },
      '/health': { get: { summary: 'Free', responses: { 200: ok } } },
    },
  })
  expect([validate(document), world.sandbox.calls]).toEqual([[], {}])
})

test("a Hono app's priced routes are found, and each asks for its listed price", async () => {
  const gate = (await openWorld()).gate()
  const at = (units) => charge(gate, { amount: `0.000000${units}` })
  const app = new Hono()
  app.get('/openapi.json', openapi(app, { info }))
  app.get('/free', goods)
  app.get('/weather', at(1), goods)
  app.post('/weather', goods)
  app.get('/years/:year{[0-9]{4}}/:month?', at(2), goods)
  app.get('/api/health', goods)
  app.use('/api/*', at(3))
  app.put('/api/things/:id', goods)
  app.use('/report', at(4))
  app.get('/report', goods)
  app.get('/early', goods)
  app.use('/early', at(4))
  app.all('/any', at(5), goods)
  app.get('/files/*', at(6), goods)
  app.route('/v2', new Hono().onError(goods).get('/weather', at(7), goods))

  const prices = pricesIn(await (await app.request('/openapi.json')).json())
  expect(prices).toEqual({
    'get /weather': '1',
    'get /years/{year}': '2',
    'get /years/{year}/{month}': '2',
    'put /api/things/{id}': '3',
    'get /report': '4',
    ...Object.fromEntries(['get', 'post', 'put', 'patch', 'delete'].map((m) => [`${m} /any`, '5'])),
    'get /v2/weather': '7',
  })
  for (const [operation, amount] of Object.entries(prices)) {
    const [method, path] = operation.replace(/\{\w+\}/g, '2027').split(' ')
    const response = await app.request(path, { method: method.toUpperCase() })
    expect(Challenge.fromResponse(response).request.amount).toBe(amount)
  }
  for (const free of ['/api/health', '/early']) expect((await app.request(free)).status).toBe(200)
})

test("the document waits for a token's decimals, with 503 meanwhile", async () => {
  const world = await openWorld()
  const gate = world.gate({ currency: world.sandbox.createToken({ decimals: 2 }) })
  const document = gate.openapi({ 'GET /': gate.protect({ amount: '0.25' }, goods) }, { info })
  const mend = world.sandbox.inject({ status: 502 })
  expect((await document()).status).toBe(503)
  mend()
  expect(pricesIn(await (await document()).json())).toEqual({ 'get /': '25' })
})

test('bad discovery options are refused at once', async () => {
  const gate = (await openWorld()).gate()
  const priced = gate.protect({ amount: '1' }, goods)
  expect(() => gate.openapi({ 'GET /': goods }, { info })).toThrow('must come from `gate.protect`')
  expect(() => gate.openapi({ '/': priced }, { info })).toThrow('must be a method and a path')
  expect(() => gate.openapi({}, { info, operations: { 'get /': {} } })).toThrow(
    '`operations.get /`',
  )
  expect(() => gate.openapi({}, { info: { title: 'Shop' } })).toThrow('`info.version` is required')
  expect(() => openapi(gate, { info })).toThrow('must be a Hono app')
})
