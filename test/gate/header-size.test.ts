import { Account, MuxedAccount } from '@stellar/stellar-sdk/base'
import { Challenge, Receipt } from 'mppx'
import { describe, expect, test } from 'vitest'
import { visit } from '../support/forge.ts'
import { MODES, openWorld, SECRET } from '../support/world.ts'

const TEXTS = { Japanese: '天', emoji: '🌦', Latin: 'é', quotes: '"', controls: '\x01', plain: 'x' }
const filled = (character, length) => character.repeat(length / character.length)
const muxed = ({ address }, id) => new MuxedAccount(new Account(address, '0'), `${id}`).accountId()
const post = { method: 'POST', body: '{}', headers: { Origin: 'https://app.test' } }

/** What Node and a CORS middleware add to the headers that a handler gives. */
const ADDED_BYTES = 330
const headerBytes = ({ headers }) =>
  Buffer.byteLength([...headers].map(([name, value]) => `${name}: ${value}\r\n`).join('')) +
  ADDED_BYTES

const pricesOf = (world, length, character, amount = '0.01') =>
  Array.from({ length }, (_, i) => ({
    amount,
    recipient: muxed(world.recipient, i),
    description: filled(character, 500),
    externalId: filled(character, 200),
  }))

test.each([
  ['a realm of 40 characters', { realm: 'r'.repeat(40) }, 'shop.test', true],
  ['the longest realm', { realm: '"'.repeat(255) }, 'shop.test', false],
  ['an endless host', {}, 'h'.repeat(5000), false],
])(
  'a 402 stays under 4,000 bytes with %s, whatever it offers',
  async (_, options, host, hasRoom) => {
    const world = await openWorld()
    let prices = []
    const credentialHeader = 'Payment-Authorization'
    const shop = world.shop({
      price: () => prices,
      credentialHeader,
      allowUnsignedPush: true,
      ...options,
    })
    const refused = { ...post, headers: { ...post.headers, [credentialHeader]: 'Payment junk' } }
    for (const character of Object.values(TEXTS)) {
      for (const length of [1, 2, 3, 4]) {
        prices = pricesOf(world, length, character, '1000')
        for (const init of [post, refused]) {
          const response = await shop.fetch(`https://${host}/`, init)
          expect([response.status, headerBytes(response) < 4000]).toEqual([402, true])
          const challenges = Challenge.fromResponseList(response)
          expect(challenges.every((each) => Challenge.verify(each, { secretKey: SECRET }))).toBe(
            true,
          )
          if (hasRoom || length <= 2) expect(challenges).toHaveLength(length)
          const body = await response.json()
          expect(body.description).toBe(prices[0].description)
          if (length === 1) continue
          const { description } = body
          expect(body.prices).toMatchObject(
            challenges.map(({ id }) => ({ challengeId: id, description })),
          )
        }
      }
    }
    const warning = { message: expect.stringMatching(/`realm` is too long for \d prices/) }
    expect(shop.errors).toMatchObject(hasRoom ? [] : [warning])
  },
)

test('a description is cut only if it has to be, between characters', async () => {
  const world = await openWorld()
  async function shown(description) {
    const shop = world.shop({ price: { amount: '0.01', description } })
    return Challenge.fromResponse(await shop.fetch(shop.url, post)).request.description
  }
  expect(await shown('x'.repeat(500))).toBe('x'.repeat(500))
  expect(await shown('🌦'.repeat(250))).toMatch(/^(🌦){50,}…$/u)
})

describe.each(MODES)('%s', (mode) => {
  test.each([
    [1, 'Japanese'],
    [1, 'controls'],
    [1, 'Latin'],
    [4, 'Japanese'],
  ])(
    '%i prices in %s: the credential is under 8,000 bytes, and the books are whole',
    async (length, script) => {
      const world = await openWorld()
      const price = pricesOf(world, length, TEXTS[script])
      const shop = world.shop({ mode, price, realm: length === 1 ? '"'.repeat(255) : undefined })
      const sizes = []
      function fetch(input, init) {
        const request = new Request(input, init)
        sizes.push(request.headers.get('Authorization')?.length)
        return shop.fetch(request)
      }
      const response = await world.client({ fetch }, { mode }).fetch(shop.url, post)
      expect([response.status, sizes.at(-1) < 8000]).toEqual([200, true])
      const { description, externalId } = price[0]
      expect(await shop.gate.payments.list()).toMatchObject([{ description, externalId }])
      expect(Receipt.fromResponse(response).externalId).toBe(externalId)
    },
  )
})

test('the books keep what the payer was shown, if the description has changed since', async () => {
  const world = await openWorld()
  const price = { amount: '0.01', description: '天'.repeat(500) }
  const shop = world.shop({ price: () => price })
  const { challenge, pay, present } = await visit(world, shop)
  price.description = '雨'.repeat(500)
  await present(await pay('pull'))
  expect(shop.runs).toMatchObject([{ description: challenge.request.description }])
})
