import { Hono } from 'hono'
import { dashboard } from '../../src/dashboard/index.ts'
import { openWorld } from '../support/world.ts'

export const TOKEN = 'a token for tests, of more than 32 characters'
export const ORIGIN = 'https://ops.test'
export const HOSTILE = `"><img src=x onerror=alert(1)><script>alert(1)</script>`

export const fieldsOf = (page) =>
  Object.fromEntries(
    [...page.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g)].map((match) =>
      match.slice(1),
    ),
  )

/** What a reader sees of a page. */
export const wordsOf = (page) =>
  page
    .replace(/^.*<main[^>]*>/s, '')
    .replace(/<[^>]*>/g, ' ')
    .replace(/\s+/g, ' ')

/** The different numbers of decimal places on a page, apart from the chart's round ticks. */
export function placesOn(page) {
  const words = wordsOf(page.replace(/<div class="axis".*?<\/div>/gs, ''))
  return [...new Set(words.match(/(?<=\d\.)\d+/g).map((fraction) => fraction.length))]
}

/** A shop that takes its price and its handler's status from the query, and can refund. */
export async function openShop(world, options = {}) {
  const refunder = world.sandbox.createAccount({ usdc: '5' })
  const shop = world.shop({
    refunds: { signer: refunder.secret, automatic: false },
    price: ({ url }) => {
      const { status: _, ...quote } = Object.fromEntries(new URL(url).searchParams)
      return { amount: '0.01', ...quote }
    },
    handler: (c) => c.text('goods', Number(c.req.query('status') ?? 200)),
    ...options,
  })
  async function buy(quote = {}, { path = '/goods', ...client } = {}) {
    const url = `https://shop.test${path}?${new URLSearchParams(quote)}`
    await (await world.client(shop, client).fetch(url)).text()
    return shop.gate.payments.get(shop.runs.at(-1).id)
  }
  return { gate: shop.gate, buy }
}

/** A browser's part, by hand: it keeps the cookie, and says where its forms come from. */
export function visitor(fetch, origin, base = '') {
  const held = { cookie: '' }
  const send = (path, init = {}) =>
    fetch(origin + base + path, {
      ...init,
      redirect: 'manual',
      headers: { Cookie: held.cookie, ...init.headers },
    })
  const post = (path, fields, headers = { Origin: origin }) =>
    send(path, { method: 'POST', body: new URLSearchParams(fields), headers })
  async function signIn(token = TOKEN, fields = {}) {
    const response = await post('/sign-in', { token, ...fields })
    held.cookie = response.headers.get('Set-Cookie')?.split(';')[0] ?? ''
    return response
  }
  const page = async (path) => (await send(path)).text()
  return { held, send, post, signIn, page, words: async (path) => wordsOf(await page(path)) }
}

export function mount(gate, options = {}) {
  const app = new Hono().route('/admin', dashboard(gate, { token: TOKEN, ...options }))
  return visitor(app.request, ORIGIN, '/admin')
}

/** A shop on virtual time with its dashboard at /admin, signed in. */
export async function openDesk(options = () => ({})) {
  const world = await openWorld()
  const shop = await openShop(world, options(world))
  const operator = mount(shop.gate)
  await operator.signIn()
  return { world, ...shop, ...operator }
}
