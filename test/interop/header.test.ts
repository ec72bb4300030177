import { Challenge } from 'mppx'
import { describe, expect, test } from 'vitest'
import { visit } from '../support/forge.ts'
import { PRICE, problemOf } from '../support/world.ts'
import { openMppxWorld } from './mppx.ts'

const credentialHeader = 'Payment-Authorization'
const headers = { Authorization: 'Bearer token' }

/** The shop, and the headers of each request that reaches it. */
function watched(shop) {
  const seen = []
  const fetch = (input, init) => {
    const request = new Request(input, init)
    seen.push(Object.fromEntries(request.headers))
    return shop.fetch(request)
  }
  return { seen, fetch }
}

describe.each([
  ['our client', 'client'],
  ["mppx's client", 'mppxClient'],
])('%s', (_, buyer) => {
  test.each([
    ['our gate', (world) => world.shop({ credentialHeader })],
    ['an mppx server', (world) => world.mppxShop({ config: { requiresAuth: true } })],
  ])('pays %s in Payment-Authorization, beside a bearer token', async (_, open) => {
    const world = await openMppxWorld()
    const shop = open(world)
    const door = watched(shop)
    const response = await world[buyer](door).fetch(shop.url, { headers })
    expect([response.status, world.sellerBalance()]).toEqual([200, PRICE])
    expect(door.seen).toMatchObject([
      { authorization: 'Bearer token' },
      {
        authorization: 'Bearer token',
        'payment-authorization': expect.stringMatching(/^Payment /),
      },
    ])
  })

  test.each(['Cookie', 'X-Api-Key', 'Proxy-Authorization'])(
    'does not pay in %s',
    async (header) => {
      const world = await openMppxWorld()
      const shop = world.shop()
      const challenge = { ...Challenge.fromResponse(await shop.fetch(shop.url)), header }
      const asking = { 'WWW-Authenticate': Challenge.serialize(challenge) }
      const door = watched({
        fetch: async () => new Response(null, { status: 402, headers: asking }),
      })
      await expect(world[buyer](door, { mode: 'push' }).fetch(shop.url)).rejects.toMatchObject({
        code: 'invalid-challenge',
      })
      expect([door.seen.length, world.sellerBalance()]).toEqual([1, 0n])
    },
  )
})

test('the gate then leaves Authorization to the app, and takes no credential from it', async () => {
  const world = await openMppxWorld()
  const handler = (c) => c.text(c.req.header('Authorization'))
  const shop = world.shop({ credentialHeader, handler })
  const { challenge, pay, present } = await visit(world, shop)
  const credential = await pay('pull')
  expect(challenge.header).toBe(credentialHeader)
  expect((await problemOf(await present(credential))).code).toBe('payment-required')
  const paid = await shop.fetch(shop.url, {
    headers: { ...headers, [credentialHeader]: credential },
  })
  expect([await paid.text(), world.sellerBalance()]).toEqual(['Bearer token', PRICE])
})
