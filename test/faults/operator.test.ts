import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { TransactionBuilder } from '@stellar/stellar-sdk'
import { describe, expect, test } from 'vitest'
import { bumped, callOf, land, rpc, sourceEntry, transactionFor, visit } from '../support/forge.ts'
import { expectOneSale, onFirstSend } from '../support/sales.ts'
import { openWorld, PRICE } from '../support/world.ts'

const HOUR = 3_600_000
const notFound = (c) => c.text('', 404)

/** Gives the function that presents the same credential again. */
async function buy(world, shop, mode = 'pull') {
  const { pay, present } = await visit(world, shop)
  const credential = await pay(mode)
  await present(credential)
  return (at) => present(credential, { at })
}

/** A delivered payment. `back()` is what its payer has been refunded, by the ledger. */
async function sale(options) {
  const world = await openWorld(options)
  const refunds = { signer: world.recipient.secret }
  const shop = world.shop({ refunds })
  await buy(world, shop)
  const back = () => world.sandbox.balance(world.payer.address) - (100_000_000n - PRICE)
  return { world, gate: shop.gate, refunds, payment: shop.runs[0], id: shop.runs[0].id, back }
}

async function owe(world, count, options) {
  const shop = world.shop({ handler: notFound, ...options })
  for (let i = 0; i < count; i++) await buy(world, shop, 'push')
  await shop.gate.close()
}

describe('a flagged payment', () => {
  test('says when it is the refund that is in doubt', async () => {
    const { world, gate, refunds, payment, id, back } = await sale({ historyLedgers: 200 })
    const { sandbox, clock, recipient, payer, sponsor } = world
    await gate.close()
    const doomed = world.gate({ refunds, waitMs: 200 })
    const mend = sandbox.inject({ method: 'sendTransaction', drop: 'request' })
    await doomed.refund(id, { amount: '0.004' })
    await doomed.close()
    await clock.sleep(5000)
    mend()
    const [token, from, to] = [payment.currency, recipient.address, sponsor.address]
    const call = callOf({ token, from, to, amount: 1n })
    const options = { source: from, signers: [recipient] }
    await land(world, await transactionFor(world, call, [sourceEntry(call)], options))
    await clock.sleep(2 * HOUR)

    const later = world.gate({ refunds })
    expect(await later.reconcile()).toMatchObject({ flagged: 1 })
    expect(await later.reconcile()).toMatchObject({ flagged: 1 })
    const { doubt } = await later.payments.get(id)
    expect(doubt).toMatchObject({ about: 'refund', from, to: payer.address, amount: '0.004' })
    expect(doubt.transactions).toHaveLength(1)
    expect(doubt.transactions).not.toContain(payment.transaction)
    expect(await later.resolve(id, { landed: false })).toMatchObject({
      state: 'delivered',
      refunded: '0',
      doubt: null,
    })
    expect(back()).toBe(0n)
  })

  test('names every hash that it was sent under, since an earlier bid may have landed', async () => {
    const world = await openWorld({ historyLedgers: 200 })
    const { sandbox, clock } = world
    const shop = world.shop({ mode: 'sponsored', waitMs: 1 })
    onFirstSend(world, () => sandbox.setMarketFee(5000))
    const outbid = new Promise((resolve) =>
      shop.gate.on('payment', ({ step }) => {
        if (step !== 'signed-again') return
        sandbox.inject({ status: 503, forMs: 20_000 })
        resolve(sandbox.setMarketFee(100))
      }),
    )
    await buy(world, shop, 'sponsored')
    await outbid
    await shop.gate.close()
    await clock.sleep(20_000)
    const [{ hash, ledger }] = sandbox.transactions()
    await clock.sleep(2 * HOUR)

    const gate = world.gate({ mode: 'sponsored' })
    await gate.reconcile()
    const [{ id, transaction, doubt }] = await gate.payments.list({ flagged: true })
    expect(transaction).not.toBe(hash)
    expect(doubt.transactions).toContain(hash)
    expect(await gate.resolve(id, { landed: true, ledger, transaction: hash })).toMatchObject({
      state: 'paid',
      transaction: hash,
      reason: null,
    })
  })

  test('is settled by itself once a node has the history', async () => {
    const world = await openWorld()
    const first = world.shop({ mode: 'sponsored', waitMs: 1 })
    const again = await buy(world, first, 'sponsored')
    await first.gate.close()
    await world.clock.sleep(120_000)
    const young = (reply) => ({ ...reply, oldestLedger: reply.latestLedger - 5 })
    world.sandbox.inject({ forMs: 3000, result: young })
    const shop = world.shop({ mode: 'sponsored' })
    expect(await shop.gate.reconcile()).toMatchObject({ flagged: 1 })
    await world.clock.sleep(11 * 60_000)
    await expectOneSale(world, shop, await again(shop))
  })
})

describe('a refund that landed is not reported as failed', () => {
  test('when another gate has booked it and made the next', async () => {
    const { world, gate, refunds, id, back } = await sale()
    const { sandbox, clock } = world
    let downUntil = 0
    const fetch = async (...request) =>
      clock.now() < downUntil ? new Response('', { status: 502 }) : sandbox.fetch(...request)
    onFirstSend(world, () => {
      downUntil = clock.now() + 22_000
    })
    const first = world.gate({ refunds, fetch }).refund(id, { amount: '0.003' })
    await clock.sleep(1000)
    await Promise.all([first, gate.refund(id, { amount: '0.002' })])
    expect(back()).toBe(50_000n)
  })

  test("when it lands in someone else's fee bump", async () => {
    const { world, gate, id, back } = await sale()
    onFirstSend(world, (xdr) => {
      const tx = TransactionBuilder.fromXdr(xdr, world.sandbox.passphrase)
      const transaction = bumped(world, tx, world.sponsor, '5000').toXdr()
      rpc(world, 'sendTransaction', { transaction })
    })
    expect(await gate.refund(id, { amount: '0.003' })).toMatchObject({ refunded: '0.003' })
    expect(back()).toBe(30_000n)
  })
})

test('a refund with a key is made once, however often it is asked for', async () => {
  const { world, gate, refunds, id, back } = await sale()
  const refund = (by, key, amount) => by.refund(id, { key, amount })
  await Promise.all([gate, gate, world.gate({ refunds })].map((by) => refund(by, 'a', '0.003')))
  expect(back()).toBe(30_000n)
  await refund(gate, 'b')
  expect(await refund(gate, 'b')).toMatchObject({ state: 'refunded' })
  expect(back()).toBe(PRICE)
})

test('a key whose refund failed can be used again', async () => {
  const { world, gate, id, back } = await sale()
  const authorise = (authorized) =>
    world.sandbox.setTrustline(world.payer.address, 'USDC', { authorized })
  onFirstSend(world, () => authorise(false))
  await expect(gate.refund(id, { key: 'a' })).rejects.toMatchObject({ code: 'refund-failed' })
  authorise(true)
  await gate.refund(id, { key: 'a' })
  expect(back()).toBe(PRICE)
})

test('refunds that get no turn say that nothing was sent', async () => {
  const { world, refunds, id, back } = await sale()
  const gate = world.gate({ refunds, waitMs: 7000 })
  // Refunds of one payment go one to a ledger.
  const asked = [1, 2, 3, 4].map(() => gate.refund(id, { amount: '0.001' }).catch((error) => error))
  const busy = (await Promise.all(asked)).filter(({ code }) => code === 'refunds-busy')
  await world.clock.sleep(30_000)
  expect(busy.length).toBeGreaterThan(0)
  expect(back()).toBe(BigInt(4 - busy.length) * 10_000n)
})

test('a gate refunds only its own currency by itself', async () => {
  const world = await openWorld()
  await owe(world, 1, { currency: 'XLM' })
  const before = world.sellerBalance('XLM')
  world.gate({ refunds: { signer: world.recipient.secret } })
  await world.clock.sleep(60_000)
  expect(world.sellerBalance('XLM')).toBe(before)
})

test('reconcile ends after waitMs, however much is owed', async () => {
  const world = await openWorld()
  await owe(world, 12)
  const gate = world.gate({ refunds: { signer: world.recipient.secret }, waitMs: 10_000 })
  await world.clock.sleep(6000)
  const start = world.clock.now()
  await gate.reconcile()
  expect(world.clock.now() - start).toBeLessThanOrEqual(10_000)
})

test('reconcile counts the errors of an outage', async () => {
  const world = await openWorld()
  const shop = world.shop({ waitMs: 1 })
  await buy(world, shop)
  await shop.gate.close()
  world.sandbox.inject({ status: 503 })
  const { settling, errors } = await world.gate({ waitMs: 5000 }).reconcile()
  expect([settling, errors > 0]).toEqual([1, true])
})

test('of two runs that overlap through a store outage, one is served', async () => {
  const world = await openWorld()
  const { clock } = world
  const times = [14_000, 5000]
  const shop = world.shop({
    async handler(c, run) {
      // Run 1 loses its lease, and run 2's first commit fails after run 1's has gone through.
      if (run === 1) outage(10_500)
      await clock.sleep(times[run - 1])
      if (run === 2) outage(50)
      return c.text('goods')
    },
  })
  const database = new DatabaseSync(join(world.directory, 'books.db'))
  function outage(ms) {
    database.exec('ALTER TABLE tollgate_payments RENAME TO away')
    clock.after(ms, () => database.exec('ALTER TABLE away RENAME TO tollgate_payments'))
  }
  const { pay, present } = await visit(world, shop)
  const credential = await pay('push')
  const first = present(credential)
  await clock.sleep(11_000)
  const answers = await Promise.all([first, present(credential)])
  database.close()
  expect([answers.map(({ status }) => status), shop.runs.length]).toEqual([[200, 402], 2])
})

test('recovery sets no timer that keeps the process alive while the node limits it', async () => {
  const world = await openWorld()
  await owe(world, 3)
  world.sandbox.inject({ status: 429 })
  const held = []
  const after = (ms, run, options) => {
    if (!options?.background) held.push(ms)
    return world.clock.after(ms, run)
  }
  const refunds = { signer: world.recipient.secret }
  const errors = []
  world.gate({ refunds, clock: { now: world.clock.now, after } }).on('error', (e) => errors.push(e))
  await world.clock.sleep(60_000)
  expect([errors.length > 0, held.filter((ms) => ms > 100)]).toEqual([true, []])
})
