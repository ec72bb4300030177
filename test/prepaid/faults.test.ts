import { join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { sqliteJournal } from '../../src/store/sqlite.ts'
import { openWorld, PRICE } from '../support/world.ts'
import { credentialIn, decode, encode, openShop, textOf, times, units } from './shop.ts'

const numbered = (c, run) => c.text(`run ${run}`)
const badGateway = () => new Response(null, { status: 502 })
const never = () => new Promise(() => {})

/** Makes the next request with this action meet `trouble`. */
function once({ state }, action, trouble) {
  state.front = (passing) => {
    if (passing.action !== action) return passing.pass()
    state.front = undefined
    return trouble(passing)
  }
}

function journalIn({ directory }) {
  const journal = sqliteJournal(join(directory, 'buyer.db'))
  onTestFinished(() => journal.close())
  return journal
}

/** A store that can be made to fail for good, which is how a crashed process looks to the others. */
function mortalStore(world) {
  const store = world.store()
  const life = { isOver: false }
  const guarded = Object.entries(store.methods).map(([name, method]) => [
    name,
    (input) => (life.isOver ? never() : method(input)),
  ])
  return { life, store: { ...store, methods: Object.fromEntries(guarded) } }
}

describe('a failed run costs nothing', () => {
  test.each([
    ['a 500', (c) => c.text('down', 500), 500],
    ['a 404', (c) => c.text('missing', 404), 404],
    ['a throw', () => Promise.reject(new Error('bug')), 500],
  ])('%s', async (_, handler, status) => {
    const shop = await openShop({ handler })
    const client = shop.client()
    expect([(await client.fetch(shop.url)).status, shop.runs.length, client.unfinished()]).toEqual([
      status,
      1,
      [],
    ])
    expect((await shop.fetch(shop.lastSpend())).status).toBe(410)
    expect(await shop.gate.balances.spends((await shop.balance()).id)).toMatchObject([
      { served: false, amount: '0' },
    ])
    await client.close()
    expect(shop.payerHas()).toBe(units('10'))
  })
})

describe('a lost response is replayed and not charged again', () => {
  test('within the call', async () => {
    const shop = await openShop({ handler: numbered })
    once(shop, 'spend', ({ pass }) => pass().then(badGateway))
    expect([await textOf(shop.client().fetch(shop.url)), (await shop.balance()).spent]).toEqual([
      'run 1',
      '0.01',
    ])
  })

  test.each([
    ['after the gate had it', ({ pass }) => pass().then(badGateway)],
    ['before the gate had it', badGateway],
  ])('when the caller repeats a call that failed %s', async (_, trouble) => {
    const shop = await openShop({ handler: numbered })
    const client = shop.client({ resendMs: 0 })
    once(shop, 'spend', trouble)
    await expect(client.fetch(shop.url)).rejects.toMatchObject({ code: 'not-served' })
    expect([await textOf(client.fetch(shop.url)), await textOf(client.fetch(shop.url))]).toEqual([
      'run 1',
      'run 2',
    ])
    expect([(await shop.balance()).spent, client.balances()[0].state]).toEqual(['0.02', 'open'])
  })

  test('when the connection breaks in the middle of a slow body', async () => {
    const slow = () =>
      new ReadableStream({
        async start(stream) {
          stream.enqueue(Buffer.from('first '))
          await shop.world.clock.sleep(3000)
          stream.enqueue(Buffer.from('second'))
          stream.close()
        },
      })
    const handler = (c) => {
      c.var.payment.use('0.009')
      return new Response(slow())
    }
    const shop = await openShop({ handler })
    once(shop, 'spend', async ({ pass }) => {
      const response = await pass()
      await response.body.cancel()
      return new Response(
        new ReadableStream({ pull: (stream) => stream.error(new Error('cut')) }),
        response,
      )
    })
    expect(await textOf(shop.client().fetch(shop.url))).toBe('first second')
    expect([shop.runs.length, (await shop.balance()).spent]).toEqual([1, '0.009'])
  })

  test("a deposit's", async () => {
    const shop = await openShop()
    shop.state.front = async ({ action, pass }) => {
      const response = await pass()
      if (action || response.status !== 200) return response
      shop.state.front = undefined
      return badGateway()
    }
    expect(await textOf(shop.client().fetch(shop.url))).toBe('goods')
    expect(await shop.balances()).toMatchObject([{ deposited: '1', spent: '0.01' }])
    await shop.expectBooksToMatchLedger()
  })
})

describe('when a gate crashes', () => {
  async function crashing(handler) {
    const world = await openWorld()
    const { life, store } = mortalStore(world)
    const shop = await openShop({ world, store, waitMs: 1, handler: (c) => handler(c, life) })
    const survivor = await openShop({ world })
    // The deposit is made at the survivor, which waits for the ledger.
    shop.state.front = ({ action, request, pass }) =>
      action === 'spend' && !life.isOver ? pass() : survivor.fetch(request)
    return { shop, survivor, world }
  }

  test('before the response, the hold is released and the client is served by another', async () => {
    const { shop, survivor } = await crashing((_, life) => {
      life.isOver = true
      return never()
    })
    const client = shop.client({ responseMs: 8000 })
    await expect(client.fetch(shop.url)).rejects.toMatchObject({ code: 'not-served' })
    expect(await survivor.balance()).toMatchObject({ held: '0.01' })
    expect(await textOf(client.fetch(shop.url))).toBe('goods')
    expect(await survivor.balance()).toMatchObject({ held: '0', spent: '0.01', spends: 2 })
  })

  test('in a stream, recovery settles what had been reported', async () => {
    let crash = () => {}
    const { shop, survivor, world } = await crashing((c, life) => {
      crash = () => Object.assign(life, { isOver: true })
      const start = (stream) => stream.enqueue(Buffer.from('data: 1\n\n'))
      void world.clock.sleep(1000).then(() => c.var.payment.use('0.002'))
      return new Response(new ReadableStream({ start }), {
        headers: { 'Content-Type': 'text/event-stream' },
      })
    })
    await shop.client().fetch(shop.url)
    await world.clock.sleep(5000)
    crash()
    await world.clock.sleep(20_000)
    expect(await survivor.balance()).toMatchObject({ held: '0', spent: '0.002' })
  })
})

describe('with a journal', () => {
  test('a balance survives a restart, and the limits count its deposits', async () => {
    const shop = await openShop()
    const start = () => shop.client({ journal: journalIn(shop.world), limits: { perDay: '1' } })
    for (let run = 0; run < 3; run++) await start().fetch(shop.url)
    expect(await shop.balances()).toMatchObject([{ deposited: '1', spent: '0.03' }])
    expect(await start().close()).toMatchObject([{ amount: '0.97' }])
    await expect(start().fetch(shop.url)).rejects.toMatchObject({ limit: 'perDay' })
    expect(shop.payerHas()).toBe(units('9.97'))
  })

  test('clients that start together make one deposit', async () => {
    const shop = await openShop()
    await times(4, () => shop.client({ journal: journalIn(shop.world) }).fetch(shop.url))
    expect(await shop.balances()).toMatchObject([{ deposited: '1', spent: '0.04' }])
  })

  test("a close waits for another process's first deposit, and gets it back", async () => {
    const shop = await openShop()
    const [first, second] = [0, 1].map(() => shop.client({ journal: journalIn(shop.world) }))
    const buying = first.fetch(shop.url)
    await shop.world.clock.sleep(1000)
    expect(await second.close()).toMatchObject([{ amount: '1' }])
    await buying
    await first.close()
    expect(shop.payerHas()).toBe(units('9.99'))
  })

  test('a restarted client resumes an unanswered spend', async () => {
    const shop = await openShop({ handler: numbered })
    const start = () => shop.client({ journal: journalIn(shop.world), resendMs: 0 })
    once(shop, 'spend', ({ pass }) => pass().then(badGateway))
    await expect(start().fetch(shop.url)).rejects.toMatchObject({ code: 'not-served' })
    expect([await textOf(start().fetch(shop.url)), (await shop.balance()).spent]).toEqual([
      'run 1',
      '0.01',
    ])
  })

  test('a restarted client resumes an unanswered deposit, from a call to another route', async () => {
    const shop = await openShop()
    const start = () => shop.client({ journal: journalIn(shop.world), resendMs: 0 })
    shop.state.front = async ({ request, action, pass }) => {
      const isCharge = !action && request.headers.has('Authorization')
      if (isCharge) shop.state.front = badGateway
      return isCharge ? pass().then(badGateway) : pass()
    }
    await start()
      .fetch(shop.url)
      .catch(() => {})
    shop.state.front = undefined
    expect(await textOf(start().fetch('https://shop.test/other'))).toBe('goods')
    expect(await shop.balances()).toMatchObject([{ deposited: '1', spent: '0.01' }])
  })
})

describe('a dishonest seller', () => {
  const altering =
    (name, change) =>
    async ({ action, pass }) => {
      const response = await pass()
      const text = action === 'spend' && response.headers.get(name)
      if (text) response.headers.set(name, encode({ ...decode(text), ...change }))
      return response
    }

  test.each([
    ['charges more than was signed', altering('Payment-Receipt', { amount: '100001' })],
    ["gives another spend's receipt", altering('Payment-Receipt', { reference: 'other' })],
    ['counts more than its receipts', altering('Prepaid-Status', { spent: '200001' })],
    ['forgets a deposit', altering('Prepaid-Status', { deposited: '5000000' })],
  ])('that %s is paid by the request from then on', async (_, front) => {
    const shop = await openShop()
    const client = shop.client()
    await client.fetch(shop.url)
    shop.state.front = front
    expect(await textOf(client.fetch(shop.url))).toBe('goods')
    expect(client.balances()).toMatchObject([{ state: 'disputed' }])
    for (let i = 0; i < 2; i++) await client.fetch(shop.url)
    expect(shop.runs.map(({ mode }) => mode)).toEqual(['prepaid', 'prepaid', 'pull', 'pull'])
    // The client has also asked for its money back.
    expect(shop.payerHas()).toBe(units('9.96'))
  })

  test.each([
    ['empty', { held: '10000000' }],
    ['closed and returned', { state: 'closed', returned: '9900000', transaction: 'ab'.repeat(32) }],
  ])('that keeps calling the balance %s gets no further deposit', async (_, lie) => {
    const shop = await openShop()
    const client = shop.client({ resendMs: 10_000 })
    const status = decode((await client.fetch(shop.url)).headers.get('Prepaid-Status'))
    shop.state.front = async ({ action, pass }) => {
      if (action !== 'spend' && action !== 'close') return pass()
      const headers = { 'Prepaid-Status': encode({ ...status, ...lie }) }
      return new Response(null, { status: action === 'spend' ? 402 : 200, headers })
    }
    for (let i = 0; i < 5; i++) {
      await client.fetch(shop.url)
      await shop.world.clock.sleep(61_000)
    }
    await expect(client.close()).rejects.toMatchObject({ code: 'not-returned' })
    expect(shop.payerHas()).toBe(units('9') - 5n * PRICE)
  })

  test('that names a new recipient each time gets one deposit', async () => {
    const world = await openWorld()
    const client = world.client(
      { fetch: (...call) => shop.fetch(...call) },
      { prepaid: { deposit: '1' } },
    )
    let shop = await openShop({ world })
    await client.fetch(shop.url)
    for (let i = 0; i < 3; i++) {
      shop = await openShop({ world, recipient: world.sandbox.createAccount().address })
      await client.fetch(`${shop.url}/${i}`)
    }
    expect(shop.payerHas()).toBe(units('9') - 3n * PRICE)
  })

  test('that takes a deposit, and then denies the balance, gets no other', async () => {
    const shop = await openShop()
    shop.state.front = async ({ action, request, pass }) => {
      if (action === 'close') return new Response(null, { status: 409 })
      const isDeposit =
        !action &&
        credentialIn(request) &&
        decode(credentialIn(request).challenge.request).externalId
      if (!isDeposit) return pass()
      void pass()
      return new Response(null, { status: 400 })
    }
    const client = shop.client()
    for (let i = 0; i < 3; i++) {
      await client.fetch(shop.url).catch(() => {})
      await expect(client.close()).rejects.toMatchObject({ code: 'not-returned' })
      await shop.world.clock.sleep(61_000)
    }
    expect(await shop.balances()).toMatchObject([{ deposited: '1' }])
  })

  test('that takes a deposit and does not credit it gets no other', async () => {
    const shop = await openShop()
    shop.state.front = async ({ pass }) => {
      const response = await pass()
      if (response.ok) response.headers.delete('Prepaid-Status')
      return response
    }
    const client = shop.client()
    for (let i = 0; i < 3; i++) {
      await client.fetch(shop.url)
      await shop.world.clock.sleep(61_000)
    }
    expect(await shop.balances()).toMatchObject([{ deposited: '1', spent: '0' }])
  })
})
