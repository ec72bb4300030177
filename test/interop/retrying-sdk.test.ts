import OpenAI from 'openai'
import { describe, expect, test } from 'vitest'
import { abortableFetch, runOpenAiOn } from '../support/sdk-timers.ts'
import { MODES, PRICE } from '../support/world.ts'
import { openMppxWorld } from './mppx.ts'

// The real openai package, on virtual time. A try gives up after 2 s, a ledger takes 1 s, and the
// handler 2.5 s.

async function slowApi(mode, seller, buyer) {
  const world = await openMppxWorld({ ledgerMs: 1000 })
  const { clock } = world
  let runs = 0
  async function handler() {
    runs++
    await clock.sleep(2500)
    return Response.json({ id: 'done' })
  }
  const shop = world[seller]({ mode, handler })
  const { fetch } = world[buyer]({ fetch: abortableFetch(shop) }, { mode })
  runOpenAiOn(clock)
  const openai = new OpenAI({ apiKey: 'key', baseURL: shop.url, fetch, timeout: 2000 })

  /** Gives the call's answer or status, what has been paid, and how often the handler has run. */
  async function call(options) {
    const calling = openai.chat.completions.create({ model: 'any', messages: [] }, options)
    const ended = calling.catch((error) => ({ id: error.status ?? error.message }))
    const { id } = await Promise.race([ended, clock.sleep(60_000).then(() => ({ id: 'no end' }))])
    await clock.sleep(10_000)
    return [id, world.sellerBalance(), runs]
  }
  return { call, clock }
}

describe.each(MODES)('%s: openai is charged once', (mode) => {
  test("and is served by a gate through mppx's client, given the tries", async () => {
    const { call } = await slowApi(mode, 'shop', 'mppxClient')
    expect(await call({ maxRetries: 8 })).toEqual(['done', PRICE, 1])
  })

  // mppx hands each 503 to its caller, so waiting for the handler uses the default 3 tries up.
  test('and is served by its next call if its tries run out', async () => {
    const { call } = await slowApi(mode, 'shop', 'mppxClient')
    expect(await call()).toEqual([503, PRICE, 1])
    expect(await call()).toEqual(['done', PRICE, 1])
  })

  test('and does not retry the 409 for a response that the gate has dropped', async () => {
    const { call, clock } = await slowApi(mode, 'shop', 'mppxClient')
    await call()
    await clock.sleep(16 * 60_000)
    expect(await call()).toEqual([409, PRICE, 1])
  })

  // mppx never shows the method the handler's response, so there is none to replay.
  test.each([
    [409, 'client'],
    [402, 'mppxClient'],
  ])("and gets %i from mppx's server through %s", async (status, buyer) => {
    const { call } = await slowApi(mode, 'mppxShop', buyer)
    expect(await call()).toEqual([status, PRICE, 1])
  })
})
