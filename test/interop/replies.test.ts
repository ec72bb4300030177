import { describe, expect, test } from 'vitest'
import { addressEntry, land, rpc, transactionFor, visit } from '../support/forge.ts'
import { MODES, openWorld, PRICE, problemOf } from '../support/world.ts'

// What a node on a later protocol may send.

/** A union arm that no version of the XDR has. */
const FUTURE_XDR = Buffer.alloc(64, 0x7f).toString('base64')

function withMore(value) {
  if (Array.isArray(value)) return value.map(withMore)
  if (typeof value !== 'object' || value === null) return value
  const known = Object.entries(value).map(([name, member]) => [name, withMore(member)])
  const unknown = { headerXdr: FUTURE_XDR, metadataXdr: FUTURE_XDR, novelty: { list: [null] } }
  return { ...Object.fromEntries(known), ...unknown }
}

describe.each(MODES)('%s', (mode) => {
  async function buy(world, accounts = [world.payer]) {
    const shop = world.shop({ mode })
    const responses = await Promise.all(
      accounts.map((account) => world.client(shop, { mode, account }).fetch(shop.url)),
    )
    expect(shop.errors).toEqual([])
    return responses.map(({ status }) => status)
  }

  test('unknown fields are ignored, and no ledger header is asked for or decoded', async () => {
    const world = await openWorld()
    let rewritten = 0
    world.sandbox.inject({ result: (real) => ++rewritten && withMore(real) })
    expect([await buy(world), world.sellerBalance()]).toEqual([[200], PRICE])
    const { calls } = world.sandbox
    expect(rewritten).toBe(Object.values(calls).reduce((sum, count) => sum + count))
    expect(Object.keys(calls).filter((name) => /^get(LatestLedger|Ledgers)$/.test(name))).toEqual(
      [],
    )
  })

  test('events and metadata that cannot be decoded stop no payment', async () => {
    const world = await openWorld()
    const garbled = { topic: [FUTURE_XDR], value: FUTURE_XDR }
    let events = 0
    world.sandbox.inject({
      method: 'getEvents',
      result: (real) => {
        events += real.events.length
        const twice = (event) => [{ ...event, ...garbled, txHash: 'f'.repeat(64) }, event]
        return { ...real, events: real.events.flatMap(twice) }
      },
    })
    world.sandbox.inject({
      method: 'getTransaction',
      result: (real) => ({
        ...real,
        resultMetaXdr: FUTURE_XDR,
        diagnosticEventsXdr: [FUTURE_XDR],
        events: { contractEventsXdr: [[FUTURE_XDR], ...(real.events?.contractEventsXdr ?? [])] },
      }),
    })
    const accounts = [1, 2, 3].map(() => world.sandbox.createAccount({ usdc: '1' }))
    expect([await buy(world, accounts), world.sellerBalance()]).toEqual([
      [200, 200, 200],
      3n * PRICE,
    ])
    expect(events).toBeGreaterThanOrEqual(3)
  })
})

const undecodable = (world, hash) =>
  world.sandbox.inject({
    method: 'getTransaction',
    when: ({ params }) => !hash || params.hash === hash,
    result: (real) => (real.envelopeXdr ? { ...real, envelopeXdr: FUTURE_XDR } : real),
  })

test('a pushed transaction that cannot be decoded is refused, and the others confirm', async () => {
  const world = await openWorld()
  const shop = world.shop()
  const [odd, ...others] = await Promise.all([1, 2, 3].map(() => visit(world, shop)))
  const hash = await land(world, await odd.transaction())
  undecodable(world, hash)
  const payer = world.sandbox.createAccount({ usdc: '1' })
  const credentials = [await others[0].pay('push'), await others[1].pay('pull', { payer })]
  const [refused, ...served] = await Promise.all(
    [odd.push(hash), ...credentials].map((credential) => odd.present(credential)),
  )
  expect((await problemOf(refused)).detail).toContain('decode')
  expect([served.map(({ status }) => status), shop.errors]).toEqual([[200, 200], []])
})

const withoutWatcher = (world) =>
  world.sandbox.inject({
    method: 'getEvents',
    when: ({ params }) => params.endLedger === undefined,
    result: (real) => ({ ...real, events: [] }),
  })

test('a pull payment that is looked up confirms, though its envelope cannot be decoded', async () => {
  const world = await openWorld()
  const shop = world.shop()
  const { pay, present } = await visit(world, shop)
  withoutWatcher(world)
  undecodable(world)
  const { status } = await present(await pay('pull'))
  expect([status, world.sellerBalance(), shop.errors]).toEqual([200, PRICE, []])
})

test('a search for an auth entry passes over a transaction that cannot be decoded', async () => {
  const world = await openWorld()
  const shop = world.shop({ mode: 'sponsored' })
  const { call, pay, present } = await visit(world, shop)
  const [ours, other] = await Promise.all(
    [1, 2].map(() => addressEntry(world, world.payer, call())),
  )
  const relay = (entry, relayer = world.sandbox.createAccount()) =>
    transactionFor(world, call(), [entry], { source: relayer.address, signers: [relayer] })
  const relayed = [await relay(other), await relay(ours)]
  const credential = await pay('sponsored', { auth: [ours] })

  // The gate's own envelope is lost, and strangers land both entries in one ledger.
  const isRelayed = ({ params }) => relayed.some((tx) => tx.toXdr() === params.transaction)
  world.sandbox.inject({ method: 'sendTransaction', when: (c) => !isRelayed(c), status: 502 })
  const looked = []
  world.sandbox.onCall(({ params }) => looked.push(params.hash))
  const answer = present(credential)
  await world.clock.sleep(1000)
  const { hash } = await rpc(world, 'sendTransaction', { transaction: relayed[0].toXdr() })
  undecodable(world, hash)
  const carrier = await land(world, relayed[1])

  expect([(await answer).status, world.sellerBalance()]).toEqual([200, 2n * PRICE])
  expect([shop.runs[0].transaction, looked.includes(hash)]).toEqual([carrier, true])
})
