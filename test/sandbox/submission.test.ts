import { Keypair, Memo, Operation, TransactionBuilder, xdr } from '@stellar/stellar-sdk'
import { describe, expect, test } from 'vitest'
import { plain, transfer, UNIT, world } from './world.ts'

const noop = () => Operation.bumpSequence({ bumpTo: '0' })
const seconds = (w) => w.clock.now() / 1000

/** A signed transfer from Alice, or a classic transaction of hers. */
const soroban = (w, settings) => w.prepare(w.alice, w.pay(), settings)
const classic = async (w, settings) => w.signed(await w.build(w.alice, noop(), settings), w.alice)

function resize(data, changes) {
  const { instructions, diskReadBytes, writeBytes } = { ...data.build().resources, ...changes }
  data.setResources(instructions, diskReadBytes, writeBytes)
}

describe('is refused at no cost', () => {
  test.each([
    ['txBadSeq', 'a gap in the sequence', (w) => soroban(w, { skip: 1n })],
    ['txBadAuth', 'no signature', (w) => w.build(w.alice, noop())],
    ['txBadAuthExtra', 'a spare signature', async (w) => w.signed(await soroban(w), w.bob)],
    ['txInsufficientFee', 'a bid of 99', (w) => soroban(w, { fee: '99' })],
    ['txSorobanInvalid', 'a memo', (w) => soroban(w, { memo: Memo.text('hi') })],
    [
      'txSorobanInvalid',
      'a resource fee below the declared resources',
      (w) => soroban(w, { edit: (data) => data.setResourceFee(1000) }),
    ],
    [
      'txSorobanInvalid',
      'a repeated footprint key',
      (w) => soroban(w, { edit: (data) => data.appendFootprint(data.getReadWrite(), []) }),
    ],
    [
      'txMalformed',
      'a call with no Soroban data',
      async (w) => w.signed(await w.build(w.alice, w.pay()), w.alice),
    ],
    [
      'txTooLate',
      'a maxTime 9 s away',
      (w) => soroban(w, { timebounds: { minTime: 0, maxTime: seconds(w) + 9 } }),
    ],
    [
      'txTooEarly',
      'a minTime after the last close',
      (w) => soroban(w, { timebounds: { minTime: seconds(w) + 1, maxTime: 0 } }),
    ],
    [
      'txTooLate',
      'a maxLedger of the next ledger',
      (w) => soroban(w, { ledgerbounds: { minLedger: 0, maxLedger: w.sandbox.ledger + 1 } }),
    ],
    [
      'txInsufficientBalance',
      'a source at its reserve',
      (w) => w.prepare(w.account({ xlm: '1.5' }), w.pay()),
    ],
    [
      'txNoAccount',
      'a missing fee payer',
      async (w) => w.bump({ key: Keypair.random() }, await soroban(w)),
    ],
    [
      'txFeeBumpInnerFailed txBadSeq',
      'a fault inside a fee bump',
      async (w) => w.bump(w.sponsor, await soroban(w, { skip: 1n })),
    ],
  ])('%s for %s', async (expected, _, make) => {
    const w = await world()
    expect(await w.send(await make(w))).toBe(expected)
    w.sandbox.closeLedger()
    expect(w.sandbox.transactions()).toEqual([])
  })
})

describe('fails on the ledger, using the sequence and paying a fee', () => {
  test.each([
    ['Trapped', 'a key outside the footprint', (data) => data.setReadOnly([])],
    ['ResourceLimitExceeded', 'few instructions', (data) => resize(data, { instructions: 1000 })],
    ['ResourceLimitExceeded', 'few read bytes', (data) => resize(data, { diskReadBytes: 1 })],
    ['ResourceLimitExceeded', 'few write bytes', (data) => resize(data, { writeBytes: 1 })],
  ])('%s for %s', async (code, _, edit) => {
    const w = await world()
    const reply = await w.land(await soroban(w, { edit }))
    expect(reply.codes).toBe(`txFailed invokeHostFunction${code}`)
    expect(reply.resultXdr.feeCharged).toBeGreaterThan(10_000n)
    expect(w.sandbox.balance(w.alice.address, 'XLM')).toBe(
      10_000n * UNIT - reply.resultXdr.feeCharged,
    )
    expect(w.sandbox.balance(w.bob.address)).toBe(0n)
    expect(await w.send(await soroban(w, { skip: -1n }))).toBe('txBadSeq')
  })

  test('InsufficientRefundableFee for rent that is not covered', async () => {
    const { sandbox, alice, prepare, land } = await world()
    const contract = sandbox.createContractAccount({ owner: alice.address })
    const edit = (data) => data.setResourceFee(30_000)
    const tx = await prepare(alice, transfer(alice.address, contract, 1n), { edit })
    expect((await land(tx)).codes).toBe('txFailed invokeHostFunctionInsufficientRefundableFee')
  })
})

describe('the queue', () => {
  test('holds one transaction for each source', async () => {
    const w = await world()
    const [tx, rival] = [await soroban(w), await w.prepare(w.alice, w.pay(1n))]
    expect(await w.send(tx)).toBe('PENDING')
    expect(await w.send(tx)).toBe('DUPLICATE')
    expect(await w.send(rival)).toBe('TRY_AGAIN_LATER')
    expect(await w.send(await soroban(w, { skip: 1n }))).toBe('TRY_AGAIN_LATER')
    expect(await w.send(await soroban(w, { skip: -1n }))).toBe('txBadSeq')
    expect(await w.send(await classic(w))).toBe('TRY_AGAIN_LATER')
    expect(w.sandbox.queued).toBe(1)
  })

  test('keeps a fee payer out of the classic queue', async () => {
    const w = await world()
    await w.send(w.bump(w.alice, await w.prepare(w.bob, w.pay())))
    expect(await w.send(await classic(w))).toBe('TRY_AGAIN_LATER')
    w.sandbox.closeLedger()
    expect(await w.send(await classic(w))).toBe('PENDING')
  })

  test('takes a replacement at ten times the bid', async () => {
    const w = await world()
    const tx = await soroban(w)
    await w.send(tx)
    const { errorResult } = await w.server.sendTransaction(w.bump(w.sponsor, tx, 999))
    expect(errorResult.result.type).toBe('txInsufficientFee')
    expect(errorResult.feeCharged).toBe(BigInt(tx.fee) - 100n + 2000n)
    expect(await w.send(w.bump(w.sponsor, tx, 1000))).toBe('PENDING')
    expect(await w.send(tx)).toBe('DUPLICATE')
    w.sandbox.closeLedger()
    expect(w.sandbox.transactions()).toMatchObject([{ feeSource: w.sponsor.address }])
  })

  test('answers a re-send of an applied transaction with a ban, and then txBadSeq', async () => {
    const w = await world()
    const tx = await soroban(w)
    await w.land(tx)
    w.sandbox.closeLedger(9)
    expect(await w.send(tx)).toBe('TRY_AGAIN_LATER')
    w.sandbox.closeLedger()
    expect(await w.send(tx)).toBe('txBadSeq')
  })

  test('drops a bid under the market after 4 ledgers, and charges the going fee', async () => {
    const w = await world()
    const tx = await soroban(w)
    w.sandbox.setMarketFee(5000)
    expect((await w.server.getFeeStats()).sorobanInclusionFee.p50).toBe('5000')
    expect(await w.send(tx)).toBe('PENDING')
    w.sandbox.closeLedger(3)
    expect(w.sandbox.queued).toBe(1)
    w.sandbox.closeLedger()
    expect([w.sandbox.queued, await w.send(tx)]).toEqual([0, 'TRY_AGAIN_LATER'])
    expect((await w.land(w.bump(w.sponsor, tx, 9000))).status).toBe('SUCCESS')
    expect((await w.server.getFeeStats()).sorobanInclusionFee.max).toBe('10000')
  })

  test('bans what dropQueued drops', async () => {
    const w = await world()
    const tx = await soroban(w)
    await w.send(tx)
    w.sandbox.dropQueued()
    expect(await w.send(tx)).toBe('TRY_AGAIN_LATER')
    w.sandbox.closeLedger(10)
    expect((await w.land(tx)).status).toBe('SUCCESS')
  })

  test('never applies a transaction after its maxTime', async () => {
    const w = await world()
    const tx = await soroban(w, { timebounds: { minTime: 0, maxTime: seconds(w) + 10 } })
    expect(await w.send(tx)).toBe('PENDING')
    w.clock.advance(11_000)
    w.sandbox.closeLedger()
    expect([w.sandbox.queued, (await w.fetchResult(tx)).status]).toEqual([0, 'NOT_FOUND'])
  })

  test('fills ledgers by bid, and evicts the lowest when it is full', async () => {
    const w = await world()
    w.sandbox.setCapacity(1)
    const offer = async (fee) => {
      const source = w.account()
      return w.send(w.signed(await w.build(source, noop(), { fee }), source))
    }
    const replies = [await offer('200'), await offer('300'), await offer('200'), await offer('400')]
    expect(replies).toEqual(['PENDING', 'PENDING', 'txInsufficientFee', 'PENDING'])
    w.sandbox.closeLedger(3)
    expect(w.sandbox.transactions().map(({ feeCharged }) => feeCharged)).toEqual([400n, 100n])
  })

  test("counts all of a fee payer's bids against its balance", async () => {
    const w = await world()
    const payer = w.account({ xlm: '1.0000399', usdc: false })
    const bumped = async (source) => w.bump(payer, w.signed(await w.build(source, noop()), source))
    expect(await w.send(await bumped(w.alice))).toBe('PENDING')
    expect(await w.send(await bumped(w.bob))).toBe('txInsufficientBalance')
  })
})

test('the unused resource fee comes back, and an inner fee may be 0', async () => {
  const w = await world()
  const prepared = await soroban(w, { edit: (data) => data.setResourceFee(1_000_000) })
  const free = new xdr.Transaction({ ...prepared.toEnvelope().v1.tx, fee: 0 })
  const parse = (envelope) => TransactionBuilder.fromXdr(envelope, w.sandbox.passphrase)
  const inner = parse(
    xdr.TransactionEnvelope.envelopeTypeTx(
      new xdr.TransactionV1Envelope({ tx: free, signatures: [] }),
    ),
  )
  const tx = new xdr.FeeBumpTransaction({
    ...w.bump(w.sponsor, prepared).toEnvelope().feeBump.tx,
    innerTx: xdr.FeeBumpTransactionInnerTx.envelopeTypeTx(w.signed(inner, w.alice).toEnvelope().v1),
  })
  const outer = parse(
    xdr.TransactionEnvelope.envelopeTypeTxFeeBump(
      new xdr.FeeBumpTransactionEnvelope({ tx, signatures: [] }),
    ),
  )
  const { status, resultXdr, events } = await w.land(w.signed(outer, w.sponsor))
  expect(status).toBe('SUCCESS')
  expect(resultXdr.feeCharged).toBeLessThan(20_000n)
  expect(events.transactionEventsXdr.map(({ event }) => plain(event))).toEqual([
    ['fee', w.sponsor.address, 1_000_200n],
    ['fee', w.sponsor.address, resultXdr.feeCharged - 1_000_200n],
  ])
})
