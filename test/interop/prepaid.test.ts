import { Account, MuxedAccount } from '@stellar/stellar-sdk/base'
import { Challenge } from 'mppx'
import OpenAI from 'openai'
import { describe, expect, test } from 'vitest'
import { openShop, units } from '../prepaid/shop.ts'
import { abortableFetch, runOpenAiOn } from '../support/sdk-timers.ts'
import { MODES, openWorld, PRICE } from '../support/world.ts'
import { openMppxWorld } from './mppx.ts'

test.each(MODES)(
  "%s: mppx's client pays by the request where balances are offered",
  async (mode) => {
    const world = await openMppxWorld()
    const shop = await openShop({ world, mode })
    const offered = Challenge.fromResponseList(await shop.fetch(shop.url))
    expect(offered.map(({ intent }) => intent)).toEqual(['charge', 'prepaid'])
    const response = await world.mppxClient(shop, { mode }).fetch(shop.url)
    expect([await response.text(), world.sellerBalance(), await shop.balances()]).toEqual([
      'goods',
      PRICE,
      [],
    ])
  },
)

describe('openai, whose tries give up after 2 s, is charged once', () => {
  const chat = { model: 'any', messages: [{ role: 'user', content: 'Hello' }] }
  const chunk = (content) => `data: ${JSON.stringify({ choices: [{ delta: { content } }] })}\n\n`

  async function openApi(answer, { ledgerMs = 1000, maxRetries = 2 } = {}) {
    const world = await openWorld({ ledgerMs })
    const handler = (c, run) => {
      c.var.payment.use('0.004')
      return answer(c, run, world.clock)
    }
    const shop = await openShop({ world, handler })
    const client = world.client({ fetch: abortableFetch(shop) }, { prepaid: { deposit: '1' } })
    let tries = 0
    const fetch = (...call) => ++tries && client.fetch(...call)
    runOpenAiOn(world.clock)
    const options = { apiKey: 'key', baseURL: shop.url, fetch, timeout: 2000, maxRetries }

    /** Checks by the ledger that there was one deposit, of which one call's cost was kept. */
    async function expectOneCharge(runs) {
      await world.clock.sleep(20_000)
      await client.close()
      expect([tries > 1, shop.runs.length]).toEqual([true, runs])
      expect([world.sellerBalance(), world.sandbox.transactions().length]).toEqual([
        units('0.004'),
        2,
      ])
    }
    return { completions: new OpenAI(options).chat.completions, expectOneCharge }
  }

  test('when the deposit outlasts a try', async () => {
    const api = await openApi((c) => c.json({ id: 'done' }), { ledgerMs: 5000, maxRetries: 4 })
    expect((await api.completions.create(chat)).id).toBe('done')
    await api.expectOneCharge(1)
  })

  test('when the handler outlasts a try', async () => {
    const api = await openApi((c, _, clock) => clock.sleep(2500).then(() => c.json({ id: 'done' })))
    expect((await api.completions.create(chat)).id).toBe('done')
    await api.expectOneCharge(1)
  })

  test('when the handler fails at first', async () => {
    const api = await openApi((c, run) => c.json({ id: 'done' }, run === 1 ? 500 : 200))
    expect((await api.completions.create(chat)).id).toBe('done')
    await api.expectOneCharge(2)
  })

  test('when an event stream begins after its try gave up', async () => {
    const events = `${chunk('Hi')}${chunk('!')}data: [DONE]\n\n`
    const api = await openApi((c, _, clock) =>
      clock.sleep(2500).then(() => c.body(events, 200, { 'Content-Type': 'text/event-stream' })),
    )
    let text = ''
    for await (const { choices } of await api.completions.create({ ...chat, stream: true })) {
      text += choices[0].delta.content
    }
    expect(text).toBe('Hi!')
    await api.expectOneCharge(1)
  })
})

// nginx answers 502 if a response's headers pass 4 KiB.
test.each([
  ['no realm', undefined, 3],
  ['a realm of 40 characters', 'r'.repeat(40), 3],
  ['the longest realm', '"'.repeat(255), 1],
])('with %s, a 402 that offers a balance stays under 4,000 bytes', async (_, realm, roomUpTo) => {
  /** What Node and a CORS middleware add to the headers that a handler gives. */
  const ADDED_BYTES = 330
  const credentialHeader = 'Payment-Authorization'
  let prices = []
  const options = { realm, credentialHeader, allowUnsignedPush: true, price: () => prices }
  const shop = await openShop(options)
  const plain = shop.world.shop(options)
  const { address } = shop.world.recipient
  const post = { method: 'POST', body: '{}', headers: { Origin: 'https://app.test' } }
  const priceAt = (i, character) => ({
    amount: '0.5',
    recipient: i === 0 ? address : new MuxedAccount(new Account(address, '0'), `${i}`).accountId(),
    description: character.repeat(500),
    externalId: character.repeat(200),
  })

  // A refused spend's 402 also has the balance's status.
  prices = [{ amount: '0.01' }]
  const client = shop.client()
  await client.fetch(shop.url)
  let spend = ''
  shop.state.front = ({ request }) => {
    spend = request.headers.get(credentialHeader)
    return new Response('Not passed on', { status: 400 })
  }
  await client.fetch(shop.url)
  await shop.gate.balances.close((await shop.balance()).id)
  const refused = { ...post, headers: { ...post.headers, [credentialHeader]: spend } }

  const intentsIn = (response) => Challenge.fromResponseList(response).map(({ intent }) => intent)
  for (const character of ['x', 'é', '天', '"', '\x01']) {
    for (const length of [1, 2, 3, 4]) {
      prices = Array.from({ length }, (_, i) => priceAt(i, character))
      const charges = intentsIn(await plain.fetch(shop.url, post))
      for (const init of [post, refused]) {
        const response = await shop.fetch(shop.url, init)
        const head = [...response.headers].map(([name, value]) => `${name}: ${value}\r\n`).join('')
        expect([response.status, response.headers.has('Prepaid-Status')]).toEqual([
          402,
          init === refused,
        ])
        expect(Buffer.byteLength(head) + ADDED_BYTES).toBeLessThan(4000)
        const offered = intentsIn(response).filter((intent) => intent === 'charge')
        expect(offered).toEqual(init === refused ? ['charge'] : charges)
        if (length <= roomUpTo && init === post) expect(intentsIn(response).at(-1)).toBe('prepaid')
      }
    }
  }
})
