import { expect, test } from 'vitest'
import { signCheckpoint } from '../../src/audit/checkpoint.ts'
import { LedgerCheck } from '../../src/audit/verify/ledger-check.ts'
import { PublicationCheck } from '../../src/audit/verify/publication-check.ts'
import { verifyBooks } from '../../src/audit/verify/verify.ts'
import { ledgerFor } from '../../src/cli/connection.ts'
import { Key } from '../../src/stellar/keys.ts'
import { TESTNET } from '../../src/stellar/network.ts'
import { bumped, hashOf, land, visit } from '../support/forge.ts'
import { onFirstSend, UNTIL_ALL_EXPIRES } from '../support/sales.ts'
import { MODES, openWorld } from '../support/world.ts'
import { kindsOf, rehashed, streamOf } from './verify-kit.ts'

// Books that are in use, and books beside the ledger.

const rpcOf = ({ sandbox, payer }) => ledgerFor(TESTNET, sandbox.rpcUrl, payer.address).rpc

async function audit(world, lines) {
  const check = await LedgerCheck.begin(rpcOf(world))
  const verdict = await verifyBooks(lines, {}, check)
  return { verdict, ...(await check.finish()), faults: check.faults }
}

/** Books that agree with themselves, after `from` has become `to` in the log and the payments. */
async function doctored(gate, from, to) {
  const text = JSON.stringify(await Array.fromAsync(gate.audit.export()))
  return streamOf(rehashed(JSON.parse(text.replaceAll(from, to))))
}

test('sales, refunds, failures and attestations replay, and the ledger bears them out', async () => {
  const world = await openWorld()
  const options = {
    refunds: { signer: world.recipient.secret },
    attestor: world.sandbox.createAccount().secret,
  }
  for (const mode of MODES) {
    const shop = world.shop({ ...options, mode })
    await world.client(shop, { mode }).fetch(shop.url)
    await shop.gate.refund(shop.runs[0].id, { amount: '0.004' })
    if (mode === 'pull') await shop.gate.refund(shop.runs[0].id)
  }
  const shop = world.shop({ ...options, handler: (c) => c.text('', 404) })
  const owed = await visit(world, shop)
  await owed.present(await owed.pay('pull'))
  await world.clock.sleep(30_000)
  const failing = await visit(world, shop)
  onFirstSend(world, () => world.sandbox.setBalance(world.payer.address, 'USDC', '0'))
  await failing.present(await failing.pay('pull'))
  await world.clock.sleep(UNTIL_ALL_EXPIRES)

  const states = (await shop.gate.payments.list()).map(({ state }) => state)
  expect(states).toEqual(['failed', 'refunded', 'delivered', 'delivered', 'refunded'])
  expect(await audit(world, shop.gate.audit.export())).toMatchObject({
    verdict: { faults: [], payments: 5 },
    payments: { confirmed: 4 },
    refunds: { confirmed: 5 },
    unbooked: [],
    faults: [],
  })
})

test('a payment that changes while a long log is read is passed over, and still checked on the ledger', async () => {
  const world = await openWorld()
  const shop = world.shop({ refunds: { signer: world.recipient.secret } })
  const { audit: log, refund } = shop.gate
  const session = await log.open({ initiator: 'app' })
  for (let i = 0; i < 2; i++) await world.client(shop).fetch(shop.url)
  await Promise.all(Array.from({ length: 1000 }, () => log.log(session, { type: 'tick' })))
  await refund(shop.runs[0].id, { amount: '0.001' })
  async function* interrupted() {
    for await (const line of log.export()) {
      if (line.kind === 'start') await refund(shop.runs[1].id, { amount: '0.001' })
      yield line
    }
  }
  expect(await audit(world, interrupted())).toMatchObject({
    verdict: { faults: [], payments: 1, moved: 1, entries: 1010 },
    payments: { confirmed: 2 },
    unbookedCount: 0,
  })
})

test("a revoked key's later checkpoint is refused, and its earlier one holds", async () => {
  const world = await openWorld()
  const { address, secret } = world.sandbox.createAccount()
  const gate = world.gate({ attestor: secret })
  await gate.attestors.register(address)
  await gate.audit.checkpoint()
  await gate.attestors.revoke(address)
  const { hash } = await gate.audit.entry(2)
  const late = await signCheckpoint(Key.from(secret, 'key'), { entry: 2, hash, time: 1 })
  expect(await verifyBooks(gate.audit.export(), { checkpoints: [late] })).toMatchObject({
    provenUpTo: 1,
    faults: [{ kind: 'checkpoint', entry: 2, message: expect.stringContaining('revoked') }],
  })
})

test('a fee bump pushed by its inner hash is confirmed, and a stray transfer is listed', async () => {
  const world = await openWorld()
  const shop = world.shop()
  const { transaction, push, present } = await visit(world, shop)
  const inner = await transaction()
  const outer = await land(world, bumped(world, inner, world.payer))
  expect((await present(push(hashOf(inner)))).status).toBe(200)
  const stray = await land(world, await transaction())
  const expected = {
    payments: { confirmed: 1 },
    unbooked: [{ transaction: stray, from: world.payer.address, amount: '100000' }],
    unbookedCount: 1,
    faults: [],
  }
  // Under whichever of its two hashes it was booked.
  expect(await audit(world, await doctored(shop.gate, outer, hashOf(inner)))).toMatchObject(
    expected,
  )
  expect(await audit(world, await doctored(shop.gate, hashOf(inner), outer))).toMatchObject(
    expected,
  )
})

test('books that agree with themselves and not with the ledger are found out', async () => {
  const world = await openWorld()
  const shop = world.shop({ refunds: { signer: world.recipient.secret } })
  for (let i = 0; i < 2; i++) await world.client(shop).fetch(shop.url)
  const [first, second] = shop.runs
  await shop.gate.refund(first.id, { amount: '0.0043219' })
  const outcome = async (from, to) => {
    const { verdict, faults, unbookedCount } = await audit(
      world,
      await doctored(shop.gate, from, to),
    )
    expect(verdict.faults).toEqual([])
    return [faults.map(({ payment }) => payment), unbookedCount]
  }
  expect(await outcome(second.transaction, 'ab'.repeat(32))).toEqual([[second.id], 1])
  expect(await outcome(second.transaction, first.transaction)).toEqual([[expect.any(String)], 1])
  expect(await outcome('"43219', '"43218')).toEqual([[first.id], 0])
  expect(await outcome(world.recipient.address, 'Mno')).toEqual([[first.id, second.id], 0])
})

test('what the node has forgotten is too old, and a search goes on past 10,000 ledgers', async () => {
  const world = await openWorld({ historyLedgers: 10_500 })
  const shop = world.shop({ refunds: { signer: world.recipient.secret } })
  await world.client(shop).fetch(shop.url)
  await shop.gate.refund(shop.runs[0].id)
  world.sandbox.closeLedger(10_600)
  await world.client(shop).fetch(shop.url)
  const stray = await land(world, await (await visit(world, shop)).transaction())
  expect(await audit(world, shop.gate.audit.export())).toMatchObject({
    payments: { confirmed: 1, tooOld: 1, missing: 0 },
    refunds: { confirmed: 0, tooOld: 1 },
    unbooked: [{ transaction: stray }],
  })
})

test('a publication that the node lacks is a fault, unless its checkpoint predates the history', async () => {
  const world = await openWorld({ historyLedgers: 20 })
  await world.clock.sleep(200_000)
  const noMemo = await land(world, await (await visit(world, world.shop())).transaction())
  const check = new PublicationCheck(rpcOf(world))
  const now = world.clock.now()
  const named = [
    [now - 150_000, 'ab'.repeat(32)],
    [now, 'ab'.repeat(32)],
    [now, noMemo],
  ]
  for (const [i, [time, anchor]] of named.entries()) {
    check.noteCheckpoint({ entry: i + 1, hash: 'cd'.repeat(32), time, anchor })
  }
  expect(await check.finish()).toEqual({ confirmed: [], tooOld: 1 })
  expect([kindsOf(check), check.faults.map(({ entry }) => entry)]).toEqual([['anchor'], [2, 3]])
})
