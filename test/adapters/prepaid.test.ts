import { describe, expect, test, vi } from 'vitest'
import { charge } from '../../src/adapters/express/index.ts'
import { receiptOf } from '../../src/client/index.ts'
import { credentialIn, units } from '../prepaid/shop.ts'
import { openWorld } from '../support/world.ts'
import { EXPRESSES, FRAMEWORKS } from './frameworks.ts'
import { serveOn, textReader } from './stage.ts'

const price = { amount: '0.01' }
const json = (body) => ({ method: 'POST', headers: { 'Content-Type': 'application/json' }, body })

/** A server with prepaid balances, and a buyer who loses the responses to its first `lost` spends. */
async function open({ onTestFinished: defer }, build, { lost = 0 } = {}) {
  const world = await openWorld({ real: true, defer })
  const gate = world.gate({ prepaid: {}, refunds: { signer: world.recipient.secret } })
  const url = `${await serveOn(build(gate), defer)}/goods`
  async function lossyFetch(input, init) {
    const request = new Request(input, init)
    const response = await fetch(request)
    if (credentialIn(request)?.payload.action !== 'spend' || lost-- <= 0) return response
    await response.text()
    throw new TypeError('fetch failed')
  }
  const client = world.client({ fetch: lossyFetch }, { mode: 'push', prepaid: { deposit: '1' } })

  /** Closes the balance, and gives what the seller has kept by the ledger. */
  async function kept() {
    await client.close()
    expect(world.sandbox.transactions()).toHaveLength(2)
    return world.sellerBalance()
  }
  return { gate, kept, buy: (init) => client.fetch(url, init) }
}

/** A promise with which a test holds a handler in the middle of its response. */
function pause() {
  let resume = () => {}
  const paused = new Promise((resolve) => {
    resume = resolve
  })
  return { paused, resume }
}

describe.concurrent.each(FRAMEWORKS)('%s', (name, framework) => {
  const openWith = (context, handler, options) =>
    open(context, (gate) => framework(gate, { price, earlier: {}, handler }), options)

  test('a JSON body reaches the handler, whose report is the cost', async (context) => {
    const { buy, kept } = await openWith(context, ({ body, payment }) => {
      payment.use(JSON.parse(body).cost)
      return Response.json({ mode: payment.mode })
    })
    for (const cost of ['0.003', '0.004']) {
      const response = await buy(json(`{ "cost": "${cost}" }`))
      expect(await response.json()).toEqual({ mode: 'prepaid' })
      expect(receiptOf(response).intent).toBe('prepaid')
    }
    expect(await kept()).toBe(units('0.007'))
  })

  test('a handler that throws or refuses costs nothing, whatever it reported', async (context) => {
    const { buy, kept } = await openWith(context, ({ body, payment }) => {
      payment.use('0.003')
      if (body === 'throw') throw new Error('The model has gone.')
      return new Response('No', { status: 404 })
    })
    const statusOf = async (body) => (await buy({ method: 'POST', body })).status
    // `gate.protect` rethrows, so the 500 is the host's own and does not say that it was free.
    expect([await statusOf('throw'), await statusOf('refuse'), await kept()]).toEqual([
      name === 'gate.protect' ? 410 : 500,
      404,
      0n,
    ])
  })

  test('a lost response is replayed, and charged once', async (context) => {
    let runs = 0
    const { buy, kept } = await openWith(context, () => Response.json({ run: ++runs }), { lost: 1 })
    expect(await (await buy(json('{}'))).json()).toEqual({ run: 1 })
    expect([runs, await kept()]).toEqual([1, units('0.01')])
  })

  test('a stream costs what is reported at its end', async (context) => {
    const { paused, resume } = pause()
    async function* words(payment) {
      yield Buffer.from('one ')
      await paused
      yield Buffer.from('two')
      payment.use('0.002')
    }
    const { buy, kept } = await openWith(
      context,
      ({ payment }) => new Response(ReadableStream.from(words(payment))),
    )
    const readUntil = textReader(await buy())
    await readUntil('one ')
    resume()
    expect([await readUntil('the end'), await kept()]).toEqual(['one two', units('0.002')])
  })
})

describe.concurrent.each(EXPRESSES)('%s', (_, express) => {
  test('a body that express.json has parsed is paid for from the balance', async (context) => {
    const { buy, kept } = await open(context, (gate) =>
      express().post('/goods', express.json(), charge(gate, price), (req, res) => {
        req.payment.use(req.body.cost)
        res.json(req.body)
      }),
    )
    for (const cost of ['0.003', '0.004']) {
      expect(await (await buy(json(`{ "cost" : "${cost}" }`))).json()).toEqual({ cost })
    }
    expect(await kept()).toBe(units('0.007'))
  })

  describe.concurrent.each(['text/plain', 'text/event-stream'])('res.write of %s', (type) => {
    const openStream = (context, finish, paused) =>
      open(context, (gate) =>
        express().get('/goods', charge(gate, price), async (req, res) => {
          req.payment.use('0.001')
          res.type(type).write('one ')
          await paused
          finish(res, () => req.payment.use('0.002'))
        }),
      )
    const FINISHES = [
      ['before', (res, report) => [report(), res.end('two')]],
      ['just after', (res, report) => [res.end('two'), report()]],
    ]

    test.for(FINISHES)('costs what is reported %s res.end()', async ([, finish], context) => {
      const { paused, resume } = pause()
      const { gate, buy, kept } = await openStream(context, finish, paused)
      const readUntil = textReader(await buy())
      await readUntil('one ')
      expect(await gate.balances.list()).toMatchObject([{ held: '0.01', spent: '0' }])
      resume()
      expect([await readUntil('the end'), await kept()]).toEqual(['one two', units('0.002')])
    })

    test('that ends at once costs what is reported just after res.end()', async (context) => {
      const { buy, kept } = await openStream(context, FINISHES[1][1])
      expect([await (await buy()).text(), await kept()]).toEqual(['one two', units('0.002')])
    })

    test('that the buyer leaves costs what was reported by then', async (context) => {
      const { gate, buy, kept } = await openStream(context, () => {}, pause().paused)
      await (await buy()).body.cancel()
      const settled = async () => expect(await gate.balances.list()).toMatchObject([{ held: '0' }])
      await vi.waitFor(settled, { timeout: 30_000 })
      expect(await kept()).toBe(units('0.001'))
    })
  })
})
