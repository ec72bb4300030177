import { Agent } from 'node:http'
import { gzipSync } from 'node:zlib'
import { describe, expect, test } from 'vitest'
import { charge } from '../../src/adapters/express/index.ts'
import { PRICE, problemOf } from '../support/world.ts'
import { EXPRESSES } from './frameworks.ts'
import { hasReceipt, openStage, rawRequest } from './stage.ts'

const CENT = { amount: '0.01' }
const JSON_TYPE = 'application/json'
const FORM = 'application/x-www-form-urlencoded'
const echo = (req, res) => res.json({ body: req.body })
const explain = (error, _req, res, _next) => res.status(500).send(error.message)
const post = (type, body) => ({ method: 'POST', headers: { 'Content-Type': type }, body })

describe.each(EXPRESSES)('%s', (_, express) => {
  const openApp = (build) => openStage((gate) => build(express(), gate).use(explain))

  describe.each(['before', 'after'])('a parser %s the gate', (place) => {
    const open = (parser, price = CENT) =>
      openApp((app, gate) => {
        const chain = [parser, charge(gate, price)]
        return app.post('/goods', place === 'before' ? chain : chain.reverse(), echo)
      })
    const nested = express.urlencoded({ extended: true })

    test.each([
      ['JSON', express.json(), JSON_TYPE, '{ "n": 1 }', '{ "n": 1000 }', { n: 1 }],
      ['an overflow', express.json(), JSON_TYPE, '[null]', '[1e999]', [null]],
      ['a JSON string', express.json({ strict: false }), JSON_TYPE, '1', '"1"', 1],
      ['text', express.text(), 'text/plain', 'é', 'e', 'é'],
      ['bytes', express.raw({ type: '*/*' }), 'a/b', 'a', 'b', { type: 'Buffer', data: [97] }],
      [
        'a form',
        express.urlencoded({ extended: false }),
        FORM,
        'a=1&a=2',
        'a=1%2C2',
        { a: ['1', '2'] },
      ],
      ['a nested form', nested, FORM, 'a[]=1', 'a=1', { a: ['1'] }],
    ])('binds %s, and the handler has it', async (_, parser, type, body, other, parsed) => {
      const present = await (await open(parser)).buy('/goods', post(type, body))
      expect((await problemOf(await present({ body: other }))).detail).toMatch(/another body/)
      expect(await (await present()).json()).toEqual({ body: parsed })
    })

    test('a price function reads a large body, and has `req`', async () => {
      const body = { amount: '0.02', filler: 'x'.repeat(500_000) }
      const { buy, world } = await open(express.json({ limit: '1mb' }), async (request, req) => ({
        amount: (await request.json()).amount,
        externalId: req.query.order,
      }))
      const present = await buy('/goods?order=7', post(JSON_TYPE, JSON.stringify(body)))
      expect(await (await present()).json()).toEqual({ body })
      expect([present.challenge.request.externalId, world.sellerBalance()]).toEqual([
        '7',
        2n * PRICE,
      ])
    })

    test("this library's client pays for a compressed body", async () => {
      const { origin, world } = await open(express.json())
      const headers = { 'Content-Type': JSON_TYPE, 'Content-Encoding': 'gzip' }
      const init = { method: 'POST', headers, body: gzipSync('{ "n": 1 }') }
      const response = await world.client().fetch(`${origin}/goods`, init)
      expect([await response.json(), world.sellerBalance()]).toEqual([{ body: { n: 1 } }, PRICE])
    })

    test('a chunked body over the limit gets 413, and its connection goes on', async () => {
      const { origin } = await open(express.text({ limit: '9mb' }), { ...CENT, bodyLimit: 10 })
      const agent = new Agent({ keepAlive: true, maxSockets: 1 })
      const headers = { 'Content-Type': 'text/plain', 'Transfer-Encoding': 'chunked' }
      const send = async (body) =>
        (await rawRequest(origin, '/goods', { method: 'POST', agent, headers, body })).resume()
      const answers = [await send('x'.repeat(2_000_000)), await send('x'), await send('')]
      expect(answers.map(({ statusCode }) => statusCode)).toEqual([413, 402, 402])
    })
  })

  test.each([
    ['nothing', undefined],
    ['a placeholder', {}],
    ['a Map', new Map([['n', 1]])],
  ])(
    'a body that was read, leaving %s, is an error unless it is not to be bound',
    async (_, left) => {
      const { origin } = await openApp((app, gate) =>
        app
          .use(async (req, _res, next) => {
            await req.toArray()
            req.body = left
            next()
          })
          .post('/goods', charge(gate, CENT), echo)
          .post('/unbound', charge(gate, { ...CENT, bodyLimit: false }), echo),
      )
      const send = (path) => fetch(origin + path, post('text/plain', 'text'))
      expect(await (await send('/goods')).text()).toMatch(/Mount `charge` before/)
      expect((await send('/unbound')).status).toBe(402)
    },
  )

  test('`req.rawBody` is bound where the app keeps it', async () => {
    const parser = express.json({ verify: (req, _res, rawBody) => Object.assign(req, { rawBody }) })
    const { buy } = await openApp((app, gate) => app.use(parser, charge(gate, CENT), echo))
    const present = await buy('/goods', post(JSON_TYPE, '{ "n": 1 }'))
    expect([(await present({ body: '{"n":1}' })).status, (await present()).status]).toEqual([
      402, 200,
    ])
  })

  test('the path is bound as Express sees it, whatever the host is said to be', async () => {
    const { origin, buy } = await openApp((app, gate) => app.use(charge(gate, CENT), echo))
    const { credential } = await buy('/a/b')
    async function statusAt(path, Host = 'shop.test') {
      const headers = { Host, Authorization: credential }
      return (await rawRequest(origin, path, { headers })).resume().statusCode
    }
    expect([await statusAt('/x/../a/b'), await statusAt('/b', 'shop.test/a')]).toEqual([402, 402])
    expect(await statusAt('/a/b', 'not a host')).toBe(200)
  })

  test('a request that meets two prices pays once, and keeps its body', async () => {
    const { buy, world, states } = await openApp((app, gate) =>
      app.use(charge(gate, CENT), charge(gate, { amount: '0.005' }), express.json(), echo),
    )
    const response = await (await buy('/goods', post(JSON_TYPE, '[1]')))()
    expect([await response.json(), hasReceipt(response)]).toEqual([{ body: [1] }, true])
    expect([world.sellerBalance(), await states()]).toEqual([PRICE, ['delivered']])
  })

  test('a second price that the first does not cover is named, and nothing is served', async () => {
    const { buy, errors } = await openApp((app, gate) =>
      app.use(charge(gate, CENT), charge(gate, { amount: '1' }), echo),
    )
    expect((await (await buy())()).status).toBe(500)
    expect(errors[0].message).toMatch(/second on GET \/goods/)
  })

  test('`gate.openapi` lists the price of a `charge`', async () => {
    const { gate } = await openApp((app) => app)
    const info = { title: 'Shop', version: '1' }
    const { paths } = await (
      await gate.openapi({ 'GET /x': charge(gate, CENT) }, { info })()
    ).json()
    expect(paths['/x'].get['x-payment-info'].offers[0].amount).toBe(`${PRICE}`)
  })
})
