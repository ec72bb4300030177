import { describe, expect, test } from 'vitest'
import { hashOf, land, rpc, visit } from '../support/forge.ts'
import { onFirstSend, stopStoreAtFirstSend } from '../support/sales.ts'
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
    expect([(await present(credential)).status, world.sellerBalance()]).toEqual([200, PRICE])
  })

  test('when it answers the send of a refund', async () => {
    const { world, shop, overtake, pay, present } = await openSlowShop({ refunds: true })
    await present(await pay('push'))
    overtake('sendTransaction')
    const { state } = await shop.gate.refund(shop.runs[0].id)
    expect([state, world.sellerBalance()]).toEqual(['refunded', 0n])
  })

  test('when it says that a pushed hash is unknown', async () => {
    const { world, overtake, transaction, push, present } = await openSlowShop()
    const tx = await transaction()
    overtake('getTransaction', () => land(world, tx))
    expect([(await present(push(hashOf(tx)))).status, world.sellerBalance()]).toEqual([200, PRICE])
  })

  test("when it shows the payer's sequence number one short", async () => {
    const { world, overtake, transaction, pull, present } = await openSlowShop()
    const earlier = await transaction({ transfer: { amount: 1n } })
    const credential = pull(await transaction({ skip: 1n }))
    await rpc(world, 'sendTransaction', { transaction: earlier.toXdr() })
    overtake('getLedgerEntries')
    onFirstSend(world, () => world.sandbox.closeLedger())
    expect([(await present(credential)).status, world.sellerBalance()]).toEqual([200, PRICE + 1n])
  })
})

describe('no further ledger is waited for when', () => {
  /** Closes a ledger just after the node has executed the next `method`, and names it in the reply. */
  function closeDuring({ sandbox }, method) {
    function result(reply) {
      sandbox.closeLedger()
      return { ...reply, latestLedger: sandbox.ledger }
    }
    sandbox.inject({ method, times: 1, result })
  }

  async function sentByPayer() {
    const stage = await openSlowShop()
    const tx = await stage.transaction()
    await rpc(stage.world, 'sendTransaction', { transaction: tx.toXdr() })
    return { ...stage, tx }
  }

  /** A client that waits for a ledger too many is served in the end, half an hour later. */
  async function expectPromptSale(world, buy) {
    const start = world.clock.now()
    expect([(await buy()).status, world.sellerBalance()]).toEqual([200, PRICE])
    expect(world.clock.now() - start).toBeLessThan(5000)
  }

  test('the lookup of a pushed hash names a ledger that it did not search', async () => {
    const { world, tx, push, present } = await sentByPayer()
    closeDuring(world, 'getTransaction')
    await expectPromptSale(world, () => present(push(hashOf(tx))))
  })

  test('a pull that its payer has also sent lands while it is verified', async () => {
    const { world, tx, pull, present } = await sentByPayer()
    world.sandbox.inject({ method: 'simulateTransaction', times: 1, delayMs: 2000 })
    world.clock.after(1500, () => world.sandbox.closeLedger())
    await expectPromptSale(world, () => present(pull(tx)))
  })

  test('the store is down at the moment of the verdict', async () => {
    const { world, pay, present } = await openSlowShop()
    const credential = await pay('pull')
    stopStoreAtFirstSend(world, 500)
    onFirstSend(world, () => world.sandbox.closeLedger())
    await expectPromptSale(world, () => present(credential))
  })

  test("the reply to a client's push names the ledger that it is in", async () => {
    const { world, shop } = await openSlowShop()
    closeDuring(world, 'sendTransaction')
    await expectPromptSale(world, () => world.client(shop, { mode: 'push' }).fetch(shop.url))
  })

  test('a push lands just after the client that resumes it has looked', async () => {
    const { world, shop } = await openSlowShop()
    const client = world.client(shop, { mode: 'push' })
    const leaving = new AbortController()
    onFirstSend(world, () => leaving.abort())
    await expect(client.fetch(shop.url, { signal: leaving.signal })).rejects.toThrow('aborted')
    closeDuring(world, 'getLedgerEntries')
    await expectPromptSale(world, () => client.resume(client.unfinished()[0].save()))
  })
})
