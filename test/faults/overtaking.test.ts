import { describe, expect, test } from 'vitest'
import { hashOf, land, rpc, visit } from '../support/forge.ts'
import { onFirstSend } from '../support/sales.ts'
import { openWorld, PRICE } from '../support/world.ts'

// Ledgers close only by hand here, so whatever waits for one ledger too many never ends well.

async function openSlowShop({ mode, refunds } = {}) {
  const world = await openWorld({ ledgerMs: 'manual' })
  let held = null
  async function fetch(url, init) {
    const response = await world.sandbox.fetch(url, init)
    if (JSON.parse(init.body).method !== held?.method) return response
    const { meanwhile } = held
    held = null
    await meanwhile()
    await askForAnother()
    return response
  }
  const shop = world.shop({ mode, fetch, refunds: refunds && { signer: world.recipient.secret } })

  async function askForAnother() {
    const { pay, present } = await visit(world, shop)
    const payer = world.sandbox.createAccount({ usdc: '0' })
    expect((await present(await pay('pull', { payer }))).status).toBe(402)
  }

  /** Holds the next reply to `method` until `meanwhile` has run and a later reply has passed it. */
  function overtake(method, meanwhile = () => world.sandbox.closeLedger()) {
    held = { method, meanwhile }
  }
  return { world, shop, overtake, ...(await visit(world, shop)) }
}

describe('a reply that is overtaken by news of the next ledger costs no further ledger', () => {
  test.each(['pull', 'sponsored'])('when it answers the send of a %s payment', async (mode) => {
    const { world, overtake, pay, present } = await openSlowShop({ mode })
    const credential = await pay(mode)
    overtake('sendTransaction')
    expect([(await present(credential)).status, world.takings()]).toEqual([200, PRICE])
  })

  test('when it answers the send of a refund', async () => {
    const { world, shop, overtake, pay, present } = await openSlowShop({ refunds: true })
    await present(await pay('push'))
    overtake('sendTransaction')
    const { state } = await shop.gate.refund(shop.runs[0].id)
    expect([state, world.takings()]).toEqual(['refunded', 0n])
  })

  test('when it says that a pushed hash is unknown', async () => {
    const { world, overtake, transaction, push, present } = await openSlowShop()
    const tx = await transaction()
    overtake('getTransaction', () => land(world, tx))
    expect([(await present(push(hashOf(tx)))).status, world.takings()]).toEqual([200, PRICE])
  })

  test("when it shows the payer's sequence number one short", async () => {
    const { world, overtake, transaction, pull, present } = await openSlowShop()
    const earlier = await transaction({ transfer: { amount: 1n } })
    const credential = pull(await transaction({ skip: 1n }))
    await rpc(world, 'sendTransaction', { transaction: earlier.toXdr() })
    overtake('getLedgerEntries')
    onFirstSend(world, () => world.sandbox.closeLedger())
    expect([(await present(credential)).status, world.takings()]).toEqual([200, PRICE + 1n])
  })
})

test("a client's push costs no further ledger when the reply to its send names the one it is in", async () => {
  const world = await openWorld({ ledgerMs: 'manual' })
  const shop = world.shop()
  function result(reply) {
    world.sandbox.closeLedger()
    return { ...reply, latestLedger: world.sandbox.ledger }
  }
  world.sandbox.inject({ method: 'sendTransaction', times: 1, result })
  const start = world.clock.now()
  const { status } = await world.client(shop, { mode: 'push' }).fetch(shop.url)
  expect([status, world.takings()]).toEqual([200, PRICE])
  expect(world.clock.now() - start).toBeLessThan(5000)
})
