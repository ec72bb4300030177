import { setTimeout as sleep } from 'node:timers/promises'
import Anthropic from '@anthropic-ai/sdk'
import OpenAI, { toFile } from 'openai'
import { expect, test } from 'vitest'
import { abortableFetch, runOpenAiOn } from '../support/sdk-timers.ts'
import { listen, openWorld, PRICE } from '../support/world.ts'

// Real time and real SDKs. A try gives up after 2 s, a ledger takes 1 s, and the handler 2.5 s.

const messages = [{ role: 'user', content: 'Hello' }]
const chat = { model: 'any', messages }
const chunk = (content) => `data: ${JSON.stringify({ choices: [{ delta: { content } }] })}\n\n`

/** Gives each SDK's options. More tries than the default 3 let a loaded machine take its time. */
async function slowApi({ onTestFinished: defer }, respond, mode = 'sponsored') {
  const world = await openWorld({ real: true, ledgerMs: 1000, defer })
  world.ledgers.held = true
  const shop = world.shop({ mode, handler: (c) => sleep(2500).then(() => respond(c)) })
  const baseURL = await listen(shop.fetch, defer)
  const { fetch } = world.client(undefined, { mode })
  const options = { apiKey: 'key', baseURL, fetch, timeout: 2000, maxRetries: 8 }
  return { options, bill: () => [world.sellerBalance(), shop.runs.length] }
}

test.concurrent.for(['sponsored', 'pull', 'push'])(
  'openai is served and charged once: %s',
  async (mode, context) => {
    const { options, bill } = await slowApi(context, (c) => c.json({ id: 'done' }), mode)
    const completion = await new OpenAI(options).chat.completions.create(chat)
    expect([completion.id, bill()]).toEqual(['done', [PRICE, 1]])
  },
)

test.concurrent("Anthropic's SDK is served and charged once", async (context) => {
  const { options, bill } = await slowApi(context, (c) => c.json({ id: 'done' }))
  const message = await new Anthropic(options).messages.create({ ...chat, max_tokens: 1 })
  expect([message.id, bill()]).toEqual(['done', [PRICE, 1]])
})

test.concurrent('an upload, which openai encodes afresh for each try, is charged once', async (context) => {
  const transcribe = async (c) =>
    c.json({ text: await (await c.req.formData()).get('file').text() })
  const { options, bill } = await slowApi(context, transcribe)
  const file = await toFile(Buffer.from('words'), 'a.mp3')
  const { text } = await new OpenAI(options).audio.transcriptions.create({ file, model: 'any' })
  expect([text, bill()]).toEqual(['words', [PRICE, 1]])
})

test.concurrent('an event stream that begins after its try gave up is charged once', async (context) => {
  const events = (c) =>
    c.body(`${chunk('Hi')}${chunk('!')}data: [DONE]\n\n`, 200, {
      'Content-Type': 'text/event-stream',
    })
  const { options, bill } = await slowApi(context, events)
  let text = ''
  const stream = await new OpenAI(options).chat.completions.create({ ...chat, stream: true })
  for await (const { choices } of stream) text += choices[0].delta.content
  expect([text, bill()]).toEqual(['Hi!', [PRICE, 1]])
})

// This one runs on virtual time, so that the default 3 tries are enough however busy the machine is.
test('openai with its default retries is served and charged once', async () => {
  const { clock, ...world } = await openWorld({ ledgerMs: 1000 })
  const handler = (c) => clock.sleep(2500).then(() => c.json({ id: 'done' }))
  const shop = world.shop({ mode: 'sponsored', handler })
  const client = world.client({ fetch: abortableFetch(shop) })
  let tries = 0
  const fetch = (...call) => ++tries && client.fetch(...call)
  runOpenAiOn(clock)
  const openai = new OpenAI({ apiKey: 'key', baseURL: shop.url, fetch, timeout: 2000 })
  const { id } = await openai.chat.completions.create(chat)
  await clock.sleep(10_000)
  expect([id, tries > 1, world.sellerBalance(), shop.runs.length]).toEqual(['done', true, PRICE, 1])
})
