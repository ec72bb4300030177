import { TransactionBuilder } from '@stellar/stellar-sdk'
import { describe, expect, test } from 'vitest'
import { receiptOf } from '../../src/client/index.ts'
import { visit } from '../support/forge.ts'
import { expectOneSale, onFirstSend, recording } from '../support/sales.ts'
import { MODES, openWorld, problemOf } from '../support/world.ts'

describe.each(MODES)('%s ends in one 200 and one debit when', (mode) => {
  async function buyWhile(trouble, options) {
    const world = await openWorld()
    const shop = recording(world.shop({ mode, ...options }))
    trouble(world)
    await expectOneSale(world, shop, await world.client(shop, { mode }).fetch(shop.url))
    expect(shop.statuses.filter((status) => status === 402)).toHaveLength(1)
    return { world, shop }
  }

  test.each([
    ['the node takes the transaction and its reply is lost', { drop: 'reply' }],
    ['the send never reaches the node', { drop: 'request' }],
    ['the node takes the transaction and reports a fault', { result: () => ({ status: 'NEW' }) }],
    ['the send hangs', { hang: true }],
    ['the send arrives long after it was given up on', { delayMs: 40_000 }],
  ])('%s', async (_, fault) => {
    await buyWhile(({ sandbox }) =>
      sandbox.inject({ method: 'sendTransaction', times: 1, ...fault }),
    )
  })

  test.each([30, 100])('no ledger closes for %i s', async (seconds) => {
    const { shop } = await buyWhile((world) =>
      onFirstSend(world, () => {
        world.sandbox.pause()
        world.clock.after(seconds * 1000, world.sandbox.resume)
      }),
    )
    if (mode !== 'push') expect(shop.statuses).toContain(503)
  })

  test.each([
    ['429 for 4 s', { status: 429, forMs: 4000 }],
    [
      '429 with Retry-After for 20 s',
      { status: 429, headers: { 'Retry-After': '7' }, forMs: 20_000 },
    ],
    ['502 for a minute', { status: 502, forMs: 60_000 }],
    ['an internal error for 10 s', { error: { code: -32603, message: 'oops' }, forMs: 10_000 }],
  ])('the node answers %s just after the send', async (_, fault) => {
    await buyWhile((world) => onFirstSend(world, () => world.sandbox.inject(fault)))
  })

  test('the transaction is dropped from the queue', async () => {
    const { world } = await buyWhile((world) => onFirstSend(world, world.sandbox.dropQueued))
    expect(world.sandbox.calls.sendTransaction).toBeGreaterThan(1)
  })

  test('the fee market rises from 100 to 5,000 for a minute', async () => {
    await buyWhile((world) =>
      onFirstSend(world, () => {
        world.sandbox.setMarketFee(5000)
        world.clock.after(60_000, () => world.sandbox.setMarketFee(100))
      }),
    )
  })

  test.each([[[0, 3]], [[4, 0, 0, 2, 1]], [[3, 3, 3, 0]]])(
    'nodes behind one address lag by %j ledgers, five times running',
    async (lags) => {
      const world = await openWorld()
      const shop = world.shop({ mode })
      let reads = 0
      world.sandbox.closeLedger(5)
      world.sandbox.setLag(() => lags[reads++ % lags.length])
      const client = world.client(shop, { mode })
      for (let i = 0; i < 5; i++) expect((await client.fetch(shop.url)).status).toBe(200)
      await world.clock.sleep(400_000)
      expect([world.sellerBalance(), shop.runs.length]).toEqual([500_000n, 5])
    },
  )

  test.each(['refuses connections', 'hangs', 'stops following the ledger'])(
    'the first of two RPC nodes %s after the send',
    async (death) => {
      const world = await openWorld()
      const stale = new Map()
      let dead = false
      onFirstSend(world, () => {
        dead = true
      })
      const { fetch: healthy, rpcUrl } = world.sandbox
      async function fetch(url, init) {
        if (!dead || url === rpcUrl) return healthy(rpcUrl, init)
        if (death === 'refuses connections') throw new TypeError('fetch failed')
        if (death === 'hangs')
          return new Promise((_, fail) => init.signal.addEventListener('abort', fail))
        if (!stale.has(init.body))
          stale.set(init.body, await healthy(rpcUrl, init).then((r) => r.text()))
        return new Response(stale.get(init.body))
      }
      const urls = ['http://127.0.0.1:1', rpcUrl]
      const shop = world.shop({ mode, rpcUrl: urls, fetch })
      const client = world.client(shop, { mode, rpcUrl: urls, rpcFetch: fetch })
      await expectOneSale(world, shop, await client.fetch(shop.url))
    },
  )
})

describe('when the market stays at 5,000, a sponsor', () => {
  const bidsSent = ({ sandbox }) => {
    const fees = []
    sandbox.onCall(({ method, params }) => {
      if (method !== 'sendTransaction') return
      fees.push(Number(TransactionBuilder.fromXdr(params.transaction, sandbox.passphrase).fee))
    })
    return fees
  }

  test('bids higher, and lands once', async () => {
    const world = await openWorld()
    const shop = world.shop({ mode: 'sponsored' })
    const fees = bidsSent(world)
    onFirstSend(world, () => world.sandbox.setMarketFee(5000))
    const response = await world.client(shop).fetch(shop.url)
    await expectOneSale(world, shop, response)
    expect(fees.at(-1) - fees[0]).toBeGreaterThanOrEqual(2 * 4800)
    expect(world.sandbox.transactions()).toMatchObject([{ hash: receiptOf(response).reference }])
  })

  test('never bids over its cap, and the payment fails only once it cannot land', async () => {
    const world = await openWorld()
    const sponsor = { signer: world.sponsor.secret, maxFee: '0.01' }
    const shop = world.shop({ sponsor })
    const fees = bidsSent(world)
    onFirstSend(world, () => world.sandbox.setMarketFee(500_000))
    const { pay, present } = await visit(world, shop)
    const expiry = world.sandbox.ledger + 20
    const credential = await pay('sponsored', { entry: { expiry } })
    let problem = { status: 503 }
    while (problem.status === 503) problem = await problemOf(await present(credential))
    expect(problem).toMatchObject({ status: 402, code: 'settlement-failed' })
    expect(world.sandbox.ledger).toBeGreaterThanOrEqual(expiry)
    expect([Math.max(...fees), world.sellerBalance()]).toEqual([100_000, 0n])
  })
})

describe.each(MODES)('%s gets 503, and the same credential works afterwards, when', (mode) => {
  const overloaded = {
    method: 'simulateTransaction',
    result: { error: 'preflight queue full', latestLedger: 0 },
  }
  test.each([
    ['the node refuses connections', { drop: 'request' }],
    ['the node answers 503', { status: 503 }],
    ['the node answers with nonsense', { result: { latestLedger: 'soon' } }],
    ['the node hangs', { hang: true }],
    ...(mode === 'push'
      ? []
      : [['the node reports its overload as a simulation error', overloaded]]),
  ])('%s', async (_, fault) => {
    const world = await openWorld()
    const shop = world.shop({ mode })
    const { pay, present } = await visit(world, shop)
    const credential = await pay(mode)
    const mend = world.sandbox.inject(fault)
    const response = await present(credential)
    expect(response.headers.get('Retry-After')).toBe('1')
    expect(await problemOf(response)).toMatchObject({
      status: 503,
      code: 'rpc-unavailable',
      challenged: false,
    })
    mend()
    await expectOneSale(world, shop, await present(credential))
  })
})

test('a request that outwaits the ledger gets 503 with the hash, and no challenge', async () => {
  const world = await openWorld()
  const shop = world.shop({ mode: 'sponsored' })
  const { pay, present } = await visit(world, shop)
  const credential = await pay('sponsored')
  world.sandbox.pause()
  const start = world.clock.now()
  const problem = await problemOf(await present(credential))
  expect(world.clock.now() - start).toBe(30_000)
  world.sandbox.resume()
  await expectOneSale(world, shop, await present(credential))
  const transaction = world.sandbox.transactions()[0].hash
  expect(problem).toMatchObject({ status: 503, code: 'settling', challenged: false, transaction })
})
