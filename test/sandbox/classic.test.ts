import { Asset, Memo, Operation } from '@stellar/stellar-sdk'
import { expect, test } from 'vitest'
import {
  eventsOf,
  muxed,
  newcomer,
  plain,
  run,
  sponsored,
  UNIT,
  USDC_ASSET,
  world,
} from './world.ts'

const payment = (to, amount, asset = USDC_ASSET) =>
  Operation.payment({ destination: to.address, asset, amount })

test('a payment emits a transfer, with its memo as the muxed id', async () => {
  const { alice, bob, build, signed, land } = await world()
  const tx = await build(alice, payment(bob, '2'), { memo: Memo.text('order 7') })
  const { events, resultXdr } = await land(signed(tx, alice))
  const data = { amount: 2n * UNIT, to_muxed_id: 'order 7' }
  expect(events.contractEventsXdr[0].map(plain)).toEqual([
    ['transfer', alice.address, bob.address, USDC_ASSET.toString(), data],
  ])
  expect(resultXdr.feeCharged).toBe(100n)
})

const HASH = new Uint8Array(32).fill(7)

test.each([
  ['an id memo', Memo.id('18446744073709551615'), undefined, 2n ** 64n - 1n],
  ['a hash memo', Memo.hash(HASH), undefined, HASH],
  ['a return memo', Memo.return(HASH), undefined, HASH],
  ['a muxed id, and not the memo,', Memo.text('ignored'), 0, 0n],
])('%s is the muxed id of a payment', async (_, memo, id, expected) => {
  const { alice, bob, build, signed, land } = await world()
  const to = id === undefined ? bob : { address: muxed(bob, id) }
  const [[event]] = eventsOf(
    await land(signed(await build(alice, payment(to, '1'), { memo }), alice)),
  )
  expect([event[2], event[4]]).toEqual([bob.address, { amount: UNIT, to_muxed_id: expected }])
})

test('inside a fee bump, operations spend from their own source, which must sign', async () => {
  const w = await world()
  const { alice, bob, sponsor, sandbox } = w
  const [channel, created, source] = [w.account(), newcomer(), alice.address]
  const operations = [
    Operation.createAccount({ source, destination: created.address, startingBalance: '5' }),
    Operation.payment({ source, destination: bob.address, asset: USDC_ASSET, amount: '1' }),
  ]
  const inner = w.signed(await w.build(channel, operations, { memo: Memo.id('3') }), channel)
  expect(await w.send(w.bump(sponsor, inner))).toBe(
    'txFeeBumpInnerFailed txFailed opBadAuth opBadAuth',
  )
  expect(eventsOf(await w.land(w.bump(sponsor, w.signed(inner, alice))))).toEqual([
    [['transfer', source, created.address, 'native', { amount: 5n * UNIT, to_muxed_id: 3n }]],
    [['transfer', source, bob.address, USDC_ASSET.toString(), { amount: UNIT, to_muxed_id: 3n }]],
  ])
  const spent = ({ address }) => 10_000n * UNIT - sandbox.balance(address, 'XLM')
  expect([alice, channel, sponsor].map(spent)).toEqual([5n * UNIT, 0n, 300n])
})

test('a ledger holds 1,000 operations, and the queue twice that', async () => {
  const w = await world()
  const noop = Operation.bumpSequence({ bumpTo: '0' })
  async function offer(count, fee, wrap = (tx) => tx) {
    const source = w.account()
    const tx = await w.build(source, Array(count).fill(noop), { fee })
    return w.send(wrap(w.signed(tx, source)))
  }
  // With its fee bump, each of these counts as 100.
  for (let sent = 0; sent < 9; sent++) await offer(99, '100', (tx) => w.bump(w.sponsor, tx, 500))
  await offer(40, '400')
  for (let sent = 0; sent < 10; sent++) await offer(100, '300')
  await offer(60, '200')
  expect(w.sandbox.queued).toBe(21)
  expect(await offer(1, '200')).toBe('txInsufficientFee')
  expect(await offer(60, '250')).toBe('PENDING')
  expect(w.sandbox.queued).toBe(21)

  w.sandbox.closeLedger()
  const operations = w.sandbox.transactions().map(({ feeCharged }) => feeCharged / 250n)
  expect(operations).toEqual([...Array(9).fill(100n), 40n, 60n])
  w.sandbox.closeLedger()
  expect(w.sandbox.queued).toBe(0)
})

test.each([
  ['paymentUnderfunded', (w) => payment(w.bob, '9.0000001')],
  ['paymentUnderfunded', (w) => payment(w.bob, '9998.5', Asset.native())],
  ['paymentNoDestination', () => payment(newcomer(), '1')],
  ['paymentNoTrust', (w) => payment(w.account({ usdc: false }), '1')],
  ['changeTrustInvalidLimit', () => Operation.changeTrust({ asset: USDC_ASSET, limit: '0' })],
  [
    'changeTrustNoIssuer',
    () => Operation.changeTrust({ asset: new Asset('EUR', newcomer().address) }),
  ],
  [
    'createAccountLowReserve',
    () => Operation.createAccount({ destination: newcomer().address, startingBalance: '0.9' }),
  ],
  [
    'createAccountAlreadyExist',
    (w) => Operation.createAccount({ destination: w.bob.address, startingBalance: '1' }),
  ],
  ['accountMergeHasSubEntries', (w) => Operation.accountMerge({ destination: w.bob.address })],
])('%s undoes the whole transaction', async (code, operation) => {
  const w = await world()
  const codes = await run(w, [w.alice], payment(w.bob, '1'), operation(w))
  expect(codes).toBe(`txFailed paymentSuccess ${code}`)
  expect(w.sandbox.balance(w.bob.address)).toBe(0n)
})

test('a trustline takes a reserve', async () => {
  const w = await world()
  const trust = Operation.changeTrust({ asset: USDC_ASSET, limit: '3' })
  const [poor, able] = ['1.5', '1.6'].map((xlm) => w.account({ xlm, usdc: false }))
  expect(await run(w, [poor], trust)).toBe('txFailed changeTrustLowReserve')
  expect(await run(w, [able], trust)).toBe('txSuccess changeTrustSuccess')
  expect(await run(w, [w.alice], payment(able, '4'))).toBe('txFailed paymentLineFull')
})

test('signers and thresholds decide who may do what', async () => {
  const w = await world()
  const { alice, bob } = w
  const signer = { ed25519PublicKey: bob.address, weight: 1 }
  await run(w, [alice], Operation.setOptions({ signer, medThreshold: 2, highThreshold: 2 }))
  const alone = w.signed(await w.build(alice, payment(bob, '1')), alice)
  expect(await w.send(alone)).toBe('txFailed opBadAuth')
  expect(await run(w, [alice, bob], payment(bob, '1'))).toBe('txSuccess paymentSuccess')

  const bumpTo = String(2n ** 60n)
  await w.land(w.signed(await w.build(alice, Operation.bumpSequence({ bumpTo })), bob))
  expect((await w.server.getAccount(alice.address)).sequenceNumber()).toBe(bumpTo)
})

test('a sponsored account holds no XLM, and merging it frees the reserve', async () => {
  const w = await world()
  const [payer, channel] = [w.account({ xlm: '2.5', usdc: false }), newcomer()]
  const create = Operation.createAccount({ destination: channel.address, startingBalance: '0' })
  expect(await run(w, [payer, channel], ...sponsored(channel, create))).toMatch(/^txSuccess/)
  expect((await w.server.getAccountEntry(channel.address)).balance).toBe(0n)

  const spend = payment(w.bob, '1', Asset.native())
  expect(await run(w, [payer], spend)).toBe('txFailed paymentUnderfunded')
  const merge = Operation.accountMerge({ source: channel.address, destination: payer.address })
  expect(await run(w, [payer, channel], merge)).toBe('txSuccess accountMergeSuccess')
  expect(await run(w, [payer], spend)).toBe('txSuccess paymentSuccess')
  await expect(w.server.getAccount(channel.address)).rejects.toThrow('not found')
})

test('a sponsorship must be ended, and signed by the account sponsored', async () => {
  const w = await world()
  const channel = newcomer()
  const create = Operation.createAccount({ destination: channel.address, startingBalance: '0' })
  const operations = sponsored(channel, create)
  expect(await w.send(w.signed(await w.build(w.alice, operations), w.alice))).toMatch(/opBadAuth$/)
  expect(await run(w, [w.alice], ...operations.slice(0, 2))).toBe('txBadSponsorship')
})

test('other operations are not supported', async () => {
  const { alice, build, signed, send } = await world()
  const tx = await build(alice, Operation.manageData({ name: 'a', value: 'b' }))
  expect(await send(signed(tx, alice))).toBe('txFailed opNotSupported')
})
