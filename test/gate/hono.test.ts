import { Hono } from 'hono'
import { cors } from 'hono/cors'
import { HTTPException } from 'hono/http-exception'
import { expect, test } from 'vitest'
import { charge } from '../../src/adapters/hono.ts'
import { visit } from '../support/forge.ts'
import { openWorld, PRICE } from '../support/world.ts'

/** `build` sets an app up. Gives the function that presents one credential to it. */
async function buyFrom(build) {
  const world = await openWorld()
  const [gate, app, errors] = [world.gate(), new Hono(), []]
  gate.on('error', ({ error }) => errors.push(error))
  build(app, (amount = '0.01') => charge(gate, { amount }))
  const shop = { url: 'https://shop.test/goods', fetch: app.request }
  const { pay, present } = await visit(world, shop)
  const credential = await pay('pull')
  const state = async () => (await gate.payments.list())[0].state
  const again = () => present(credential, { headers: { 'Idempotency-Key': 'k' } })
  return { world, shop, errors, state, again }
}

test.each([
  ['200', (c) => c.json({ error: true })],
  ['a redirect', (c) => c.redirect('/oops')],
])('a throw that the error handler turns into %s delivers nothing', async (_, page) => {
  let runs = 0
  const { again, errors } = await buyFrom((app, price) => {
    app.onError((_, c) => page(c))
    app.get('/goods', price(), (c) => (runs++ ? c.text('goods') : Promise.reject(new Error('no'))))
  })
  expect((await again()).headers.has('Payment-Receipt')).toBe(false)
  expect(await (await again()).text()).toBe('goods')
  expect(errors).toEqual([new Error('no')])
})

test('a thrown 4xx is taken at its word', async () => {
  const { again, errors, state } = await buyFrom((app, price) =>
    app.get('/goods', price(), () => Promise.reject(new HTTPException(404))),
  )
  expect([(await again()).status, await state(), errors]).toEqual([404, 'owed', []])
})

test("earlier middleware's caching reaches no challenge, paid response or replay", async () => {
  const { again, shop } = await buyFrom((app, price) => {
    app.use(cors(), (c, next) => {
      c.header('Cache-Control', 'public, max-age=3600')
      c.header('CDN-Cache-Control', 'max-age=3600')
      return next()
    })
    app.get('/goods', price(), (c) => c.text('goods'))
  })
  const names = ['Cache-Control', 'CDN-Cache-Control', 'Access-Control-Allow-Origin']
  const answers = [await shop.fetch(shop.url), await again(), await again()]
  expect(answers.map(({ headers }) => names.map((name) => headers.get(name)))).toEqual([
    ['no-store', null, '*'],
    ['private, max-age=3600', null, '*'],
    ['private, max-age=3600', null, '*'],
  ])
})

test('a request that meets two prices pays once', async () => {
  const { world, again, state } = await buyFrom((app, price) =>
    app.use(price()).get('/goods', price('0.005'), (c) => c.text('goods')),
  )
  const response = await again()
  expect([await response.text(), await state()]).toEqual(['goods', 'delivered'])
  expect([world.sellerBalance(), response.headers.has('Payment-Receipt')]).toEqual([PRICE, true])
})

test('a second price that the first does not cover is named, and nothing is served', async () => {
  const { again, errors } = await buyFrom((app, price) => {
    app.onError((_, c) => c.text('', 500))
    app.use(price()).get('/goods', price('1'), (c) => c.text('goods'))
  })
  expect((await again()).status).toBe(500)
  expect(errors[0].message).toMatch(/second on GET \/goods/)
})
