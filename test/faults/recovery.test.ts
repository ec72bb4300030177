import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { describe, expect, test } from 'vitest'
import { visit } from '../support/forge.ts'
import { expectOneSale, onFirstSend, recording, UNTIL_ALL_EXPIRES } from '../support/sales.ts'
import { MODES, openWorld, PRICE, problemOf, SECRET } from '../support/world.ts'

const HOUR = 3_600_000
const NEW_SECRET = 'the next secret, also longer than 32 bytes'
const states = async (gate) => (await gate.payments.list()).map(({ state }) => state)

/** Leaves a payment as a gate would that stopped just after its send. */
async function abandon(world, mode, { sent = true } = {}) {
  const shop = world.shop({ mode, waitMs: 1 })
  const { pay, present } = await visit(world, shop)
  const credential = await pay(mode)
  world.sandbox.pause()
  const mend = world.sandbox.inject({ method: 'sendTransaction', drop: sent ? 'reply' : 'request' })
  expect((await present(credential)).status).toBe(503)
  await shop.gate.close()
  await world.clock.sleep(5000)
  mend()
  world.sandbox.resume()
  return (at) => present(credential, { at })
}

describe.each(['pull', 'sponsored'])('%s', (mode) => {
  test('a buyer who leaves mid-payment and never returns is owed its money after an hour', async () => {
    const world = await openWorld()
    const shop = world.shop({ mode })
    const { pay, present } = await visit(world, shop)
    const leaving = new AbortController()
    onFirstSend(world, () => leaving.abort())
    await present(await pay(mode), { signal: leaving.signal })
    await world.clock.sleep(HOUR - 60_000)
    expect([world.sellerBalance(), await states(shop.gate)]).toEqual([PRICE, ['paid']])
    await world.clock.sleep(120_000)
    expect([await states(shop.gate), shop.runs]).toEqual([['owed'], []])
  })

  test('a buyer who leaves before the record is not charged', async () => {
    const world = await openWorld()
    const shop = world.shop({ mode })
    const { pay, present } = await visit(world, shop)
    const credential = await pay(mode)
    const leaving = new AbortController()
    world.sandbox.onCall(({ method }) => method === 'simulateTransaction' && leaving.abort())
    await present(credential, { signal: leaving.signal })
    await world.clock.sleep(UNTIL_ALL_EXPIRES)
    expect([world.sellerBalance(), await states(shop.gate), shop.errors]).toEqual([0n, [], []])
  })

  test('a challenge that expires while its payment settles is still served', async () => {
    const world = await openWorld()
    const shop = recording(world.shop({ mode, challengeMs: 30_000 }))
    // The ledger goes on and the gate cannot see it.
    onFirstSend(world, () => world.sandbox.inject({ status: 503, forMs: 70_000 }))
    await expectOneSale(world, shop, await world.client(shop).fetch(shop.url))
    expect(shop.statuses).toEqual([402, 503, 503, 200])
  })

  test('a payment resumes at a gate that has another secret', async () => {
    const world = await openWorld()
    const present = await abandon(world, mode)
    const shop = world.shop({ mode, secretKey: NEW_SECRET })
    await expectOneSale(world, shop, await present(shop))
  })

  test.each([true, false])('another gate finishes a payment by itself (sent: %s)', async (sent) => {
    const world = await openWorld()
    await abandon(world, mode, { sent })
    const gate = world.gate({ mode })
    await world.clock.sleep(30_000)
    expect([world.sellerBalance(), await states(gate)]).toEqual([PRICE, ['paid']])
  })

  test('reconcile finishes it at once, and counts it', async () => {
    const world = await openWorld()
    await abandon(world, mode, { sent: false })
    const gate = world.gate({ mode })
    expect(await gate.reconcile()).toMatchObject({ paid: 1, settling: 0, flagged: 0, errors: 0 })
    expect(world.sellerBalance()).toBe(PRICE)
    expect(await gate.reconcile()).toMatchObject({ paid: 0 })
  })

  test('a payment that was never sent and has expired fails, however long the outage', async () => {
    const world = await openWorld()
    const present = await abandon(world, mode, { sent: false })
    await world.clock.sleep(2 * HOUR)
    const shop = world.shop({ mode })
    expect(await problemOf(await present(shop))).toMatchObject({
      status: 402,
      code: 'settlement-failed',
    })
    expect(world.sellerBalance()).toBe(0n)
  })

  test('a payment that landed is found hours later', async () => {
    const world = await openWorld()
    const present = await abandon(world, mode)
    await world.clock.sleep(2 * HOUR)
    const shop = world.shop({ mode })
    await expectOneSale(world, shop, await present(shop))
  })

  describe("after an outage longer than the node's history", () => {
    async function flagged() {
      const world = await openWorld({ historyLedgers: 200 })
      const present = await abandon(world, mode)
      await world.clock.sleep(10_000)
      const [{ ledger }] = world.sandbox.transactions()
      await world.clock.sleep(2 * HOUR)
      const shop = world.shop({ mode })
      expect(await shop.gate.reconcile()).toMatchObject({ settling: 1, flagged: 1 })
      const [{ id }] = await shop.gate.payments.list({ flagged: true })
      return { world, shop, id, ledger, again: () => present(shop) }
    }

    test('the payment is flagged and not guessed at, until the operator finds it', async () => {
      const { world, shop, id, ledger, again } = await flagged()
      expect(await problemOf(await again())).toMatchObject({ status: 503, challenged: false })
      await expect(shop.gate.resolve(id, { landed: true, ledger: 5 })).rejects.toThrow('`ledger`')
      expect(await shop.gate.resolve(id, { landed: true, ledger })).toMatchObject({
        state: 'paid',
        flagged: false,
        ledger,
      })
      await expectOneSale(world, shop, await again())
      await expect(shop.gate.resolve(id, { landed: false })).rejects.toMatchObject({
        code: 'payment-not-flagged',
      })
    })

    test('the operator can find that it failed, and other payments go on meanwhile', async () => {
      const { world, shop, id, again } = await flagged()
      expect((await world.client(shop).fetch(shop.url)).status).toBe(200)
      await shop.gate.resolve(id, { landed: false })
      expect(await problemOf(await again())).toMatchObject({
        status: 402,
        code: 'settlement-failed',
      })
      expect((await shop.gate.audit.entries({ payment: id })).at(-1)).toMatchObject({
        type: 'payment.failed',
        actor: 'operator',
      })
    })
  })

  test('close waits for a payment under way, and turns new ones away', async () => {
    const world = await openWorld()
    const shop = world.shop({ mode })
    const [first, second] = [await visit(world, shop), await visit(world, shop)]
    const late = await second.pay(mode, { payer: world.sandbox.createAccount({ usdc: '1' }) })
    const served = first.present(await first.pay(mode))
    await new Promise((resolve) => onFirstSend(world, resolve))
    const closing = shop.gate.close()
    expect(await problemOf(await second.present(late))).toMatchObject({
      status: 503,
      code: 'gate-closed',
    })
    await closing
    expect(await states(shop.gate)).toEqual(['delivered'])
    const calls = world.sandbox.calls
    await expectOneSale(world, shop, await served)
    expect(world.sandbox.calls).toEqual(calls)
  })
})

describe.each(MODES)('%s', (mode) => {
  test('a challenge from before a rotation can be paid while the old secret is listed', async () => {
    const world = await openWorld()
    const { pay, present } = await visit(world, world.shop({ mode }))
    const shop = world.shop({ mode, secretKey: [NEW_SECRET, SECRET] })
    await expectOneSale(world, shop, await present(await pay(mode), { at: shop }))
  })

  test('if the secret is dropped between challenge and payment, our client still pays once', async () => {
    const world = await openWorld()
    const shops = [world.shop({ mode }), world.shop({ mode, secretKey: NEW_SECRET })]
    let requests = 0
    const fetch = (request) => shops[Math.min(requests++, 1)].fetch(request)
    await expectOneSale(
      world,
      shops[1],
      await world.client({ fetch }, { mode }).fetch(shops[0].url),
    )
    expect(requests).toBe(3)
  })

  test('envelopes and kept responses are deleted once they are not needed', async () => {
    const world = await openWorld()
    const shop = world.shop({ mode })
    const database = new DatabaseSync(join(world.directory, 'books.db'))
    const count = (table) => database.prepare(`SELECT COUNT(*) AS n FROM ${table}`).get().n
    const kept = () => [
      count('tollgate_payments WHERE submission IS NOT NULL'),
      count('tollgate_responses'),
    ]
    let whileSettling = [1, 0]
    if (mode !== 'push')
      onFirstSend(world, () => {
        whileSettling = kept()
      })
    await world.client(shop, { mode }).fetch(shop.url)
    expect([whileSettling, kept()]).toEqual([
      [1, 0],
      [0, 1],
    ])
    await world.clock.sleep(17 * 60_000)
    expect(kept()).toEqual([0, 0])
    database.close()
  })
})
