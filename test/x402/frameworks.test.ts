import { describe, expect, test } from 'vitest'
import { FRAMEWORKS } from '../adapters/frameworks.ts'
import { serveOn } from '../adapters/stage.ts'
import { openWorld, PRICE } from '../support/world.ts'
import { decode, onlyX402 } from './stage.ts'

describe.each(FRAMEWORKS)('%s', (_, framework) => {
  test('a POST is paid for by x402, and its response has the settlement', async (context) => {
    const defer = context.onTestFinished
    const world = await openWorld({ real: true, defer })
    const gate = world.gate({ mode: 'sponsored', x402: true })
    const handler = ({ body }) => new Response(body)
    const app = framework(gate, { price: { amount: '0.01' }, earlier: {}, handler })
    const url = `${await serveOn(app, defer)}/goods`
    // A response from `fetch` has immutable headers, and `onlyX402` edits them.
    const copying = async (request) => {
      const response = await fetch(request)
      return new Response(response.body, response)
    }
    const client = world.client(onlyX402({ fetch: copying }), { x402: true })

    const response = await client.fetch(url, { method: 'POST', body: 'order' })
    expect([await response.text(), world.sellerBalance()]).toEqual(['order', PRICE])
    expect(decode(response.headers.get('PAYMENT-RESPONSE'))).toMatchObject({
      success: true,
      transaction: world.sandbox.transactions()[0].hash,
    })
  })
})
