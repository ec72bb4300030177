import { describe, expect, test } from 'vitest'
import { receiptOf } from '../../src/client/index.ts'
import { PRICE } from '../support/world.ts'
import { decode, encode, openShop, textOf, times, units } from './shop.ts'

/** Streams a word a second, and calls `after` with the count of words so far and the payment. */
async function streamingShop({
  type = 'text/plain',
  words = 5,
  after = () => {},
  atEnd = () => {},
  ...options
} = {}) {
  const sent = []
  const handler = (c) => {
    const { payment } = c.var
    let count = 0
    const body = new ReadableStream(
      {
        async pull(stream) {
          await shop.world.clock.sleep(1000)
          stream.enqueue(Buffer.from(`${++count} `))
          sent.push(count)
          after(count, payment)
          if (count < words) return
          stream.close()
          atEnd(payment)
        },
      },
      { highWaterMark: 0 },
    )
    return new Response(body, { headers: { 'Content-Type': type } })
  }
  const shop = await openShop({ handler, ...options })
  return { ...shop, sent }
}
const byTheWord = (count, payment) => payment.use((count / 10_000).toFixed(4))

test('the handler reports less than the price, and the rest goes back', async () => {
  const handler = (c) => {
    c.var.payment.use(c.req.query('cost'))
    return c.json(structuredClone(c.var.payment))
  }
  const shop = await openShop({ handler })
  const client = shop.client()
  const charged = []
  for (const cost of ['0.003', '0', '0.01']) {
    charged.push(receiptOf(await client.fetch(`${shop.url}?cost=${cost}`)).amount)
  }
  expect(charged).toEqual(['30000', '0', '100000'])
  await client.close()
  expect(shop.payerHas()).toBe(units('9.987'))
})

test.each(['0.0100001', '0.00000001', '-1', 0.001, undefined])(
  'a report of %j throws, and costs nothing',
  async (cost) => {
    const shop = await openShop({ handler: (c) => c.text(`${c.var.payment.use(cost)}`) })
    expect((await shop.client().fetch(shop.url)).status).toBe(500)
    expect([shop.errors[0].code, await shop.balance()]).toMatchObject([
      'invalid-amount',
      { spent: '0', held: '0' },
    ])
  },
)

test('calls whose prices add up to more than the balance are served as holds come back', async () => {
  const handler = async (c) => {
    await shop.world.clock.sleep(200)
    c.var.payment.use('0.001')
    return c.text('goods')
  }
  const shop = await openShop({ handler, price: { amount: '0.05' } })
  const client = shop.client({ prepaid: { deposit: '0.2' }, limits: { total: '0.2' } })
  await times(20, () => textOf(client.fetch(shop.url)))
  expect(await shop.balance()).toMatchObject({ deposited: '0.2', spent: '0.02' })
})

describe.each(['text/plain', 'text/event-stream'])('a stream of %s', (type) => {
  test('holds the price while it lasts, and costs what is reported at its end', async () => {
    const shop = await streamingShop({ type, words: 40, atEnd: (payment) => payment.use('0.004') })
    const response = await shop.client().fetch(shop.url)
    expect(receiptOf(response)).toMatchObject({ amount: `${PRICE}`, final: false })
    const reading = response.text()
    await shop.world.clock.sleep(30_000)
    expect(await shop.balance()).toMatchObject({ held: '0.01', spent: '0' })
    expect(await reading).toMatch(/^1 2 .* 40 $/)
    expect(await shop.balance()).toMatchObject({ held: '0', spent: '0.004', available: '0.996' })
  })

  test('costs the price if nothing is reported', async () => {
    const shop = await streamingShop({ type })
    await textOf(shop.client().fetch(shop.url))
    expect((await shop.balance()).spent).toBe('0.01')
  })

  test('stops when the buyer stops reading, and costs what was reported by then', async () => {
    const shop = await streamingShop({ type, words: 50, after: byTheWord })
    const reader = (await shop.client().fetch(shop.url)).body.getReader()
    for (let i = 0; i < 3; i++) await reader.read()
    await reader.cancel()
    await shop.world.clock.sleep(20_000)
    expect(shop.sent.length).toBeLessThanOrEqual(4)
    expect(await shop.balance()).toMatchObject({ held: '0', spent: `0.000${shop.sent.length}` })
  })

  test.each([
    ['what was reported', byTheWord, '0.0002'],
    ['nothing if nothing was', () => {}, '0'],
  ])('that breaks costs %s', async (_, report, spent) => {
    const after = (count, payment) => {
      if (count === 3) throw new Error('The model has gone.')
      report(count, payment)
    }
    const shop = await streamingShop({ type, after })
    await expect(textOf(shop.client({ resendMs: 0 }).fetch(shop.url))).rejects.toThrow()
    expect(await shop.balance()).toMatchObject({ held: '0', spent })
  })
})

describe('after many cheap streams', () => {
  async function streamed() {
    const shop = await streamingShop({
      type: 'text/event-stream',
      words: 1,
      after: byTheWord,
      price: { amount: '0.05' },
    })
    const client = shop.client({ resendMs: 5000 })
    for (let i = 0; i < 40; i++) await textOf(client.fetch(shop.url))
    return { shop, client }
  }

  test('their ceilings have caused no top-up, and the rest comes back', async () => {
    const { shop, client } = await streamed()
    expect(await shop.balances()).toMatchObject([{ deposited: '1', spent: '0.004' }])
    expect(await client.close()).toMatchObject([{ amount: '0.996' }])
  })

  test.each([
    ['claims their ceilings', { spent: '10000000', returned: '0' }],
    ['keeps what it says is unspent', { returned: '0' }],
  ])('a seller that %s at the close is found out', async (_, lie) => {
    const { shop, client } = await streamed()
    shop.state.front = async ({ pass }) => {
      const { status, headers } = await pass()
      const told = encode({ ...decode(headers.get('Prepaid-Status')), ...lie })
      return new Response(null, { status, headers: { 'Prepaid-Status': told } })
    }
    await expect(client.close()).rejects.toMatchObject({ code: 'not-returned' })
  })
})

test('the repeat of a metered stream that the caller aborted is a new call', async () => {
  const shop = await streamingShop({ after: byTheWord })
  const leaving = new AbortController()
  // As a real `fetch` does, the abort breaks the body and closes the connection.
  shop.state.front = async ({ action, pass }) => {
    const response = await pass()
    if (action !== 'spend') return response
    shop.state.front = undefined
    return new Response(response.body.pipeThrough(new TransformStream(), leaving), response)
  }
  const client = shop.client()
  const reading = textOf(client.fetch(shop.url, { signal: leaving.signal }))
  while (shop.sent.length < 2) await shop.world.clock.sleep(100)
  leaving.abort()
  await expect(reading).rejects.toThrow()
  expect(await textOf(client.fetch(shop.url))).toBe('1 2 3 4 5 ')
})

test('a HEAD does not run a stream to its end', async () => {
  const shop = await streamingShop({ words: 50, after: byTheWord })
  await shop.client().fetch(shop.url, { method: 'HEAD' })
  await shop.world.clock.sleep(60_000)
  expect([shop.sent.length <= 1, (await shop.balance()).held]).toEqual([true, '0'])
})

test('a buyer who stalls a stream until its hold has lapsed gets no more of it', async () => {
  const shop = await streamingShop({ type: 'text/event-stream', words: 50, after: byTheWord })
  const reader = (await shop.client({ resendMs: 0 }).fetch(shop.url)).body.getReader()
  await reader.read()
  await shop.world.clock.sleep(17 * 60_000)
  const { spent, held } = await shop.balance()
  let words = 1
  const readOn = async () => {
    while (!(await reader.read()).done) words++
  }
  await expect(readOn()).rejects.toThrow()
  expect([held, spent]).toEqual(['0', `0.000${words}`])
})

describe('for a payment on the ledger, a report is logged and changes no money', () => {
  const usesIn = async ({ gate }) =>
    (await gate.audit.entries())
      .filter(({ result }) => result.used)
      .map(({ type, result }) => [type, result.used])

  test('before the response', async () => {
    const shop = await openShop({ handler: (c) => c.text(`${c.var.payment.use('0.003')}`) })
    await shop.client({ prepaid: undefined }).fetch(shop.url)
    expect([await usesIn(shop), shop.world.sellerBalance()]).toEqual([
      [['payment.delivered', '30000']],
      PRICE,
    ])
  })

  test('at the end of a stream', async () => {
    const shop = await streamingShop({ type: 'text/event-stream', after: byTheWord })
    await textOf(shop.client({ prepaid: undefined }).fetch(shop.url))
    expect([await usesIn(shop), shop.world.sellerBalance()]).toEqual([
      [['payment.use-reported', '5000']],
      PRICE,
    ])
  })
})
