import { Asset, Claimant, Memo, Operation, StrKey, xdr } from '@stellar/stellar-sdk'
import { expect, test } from 'vitest'
import { eventsOf, muxed, newcomer, run, sponsored, UNIT, USDC_ASSET, world } from './world.ts'

const USDC_NAME = USDC_ASSET.toString()
const { predicateAnd: and, predicateOr: or, predicateNot: not } = Claimant
const within = (seconds) => Claimant.predicateBeforeRelativeTime(String(seconds))

const create = (accounts, { predicate, ...options } = {}) =>
  Operation.createClaimableBalance({
    asset: USDC_ASSET,
    amount: '2',
    claimants: accounts.map(({ address }) => new Claimant(address, predicate)),
    ...options,
  })

const claim = (balanceId, source) => Operation.claimClaimableBalance({ balanceId, source })

const addressOf = (id) => StrKey.encodeClaimableBalance(Buffer.from(id.slice(6), 'hex'))

async function entryOf(w, id) {
  const balanceId = xdr.ClaimableBalanceId.fromXdr(id, 'hex')
  const key = xdr.LedgerKey.claimableBalance(new xdr.LedgerKeyClaimableBalance({ balanceId }))
  return (await w.server.getLedgerEntries(key)).entries[0]?.val.claimableBalance
}

/** Leaves a balance of Alice's for one account, and gives its id. */
async function leave(w, account, options) {
  expect(await run(w, [w.alice], create([account], options))).toMatch(/^txSuccess/)
  return w.sandbox.claimableBalances(account.address).at(-1).id
}

test('a balance waits for a trustline, and is claimed once', async () => {
  const w = await world()
  const { alice, sandbox } = w
  const carol = w.account({ usdc: false })
  const tx = await w.build(alice, create([carol]), { memo: Memo.text('left') })
  const id = tx.getClaimableBalanceId(0)
  const created = await w.land(w.signed(tx, alice))
  expect(created.resultXdr.result.results[0].tr.value.balanceId.toXdr('hex')).toBe(id)
  expect(eventsOf(created)).toEqual([
    [['transfer', alice.address, addressOf(id), USDC_NAME, 2n * UNIT]],
  ])
  expect(sandbox.claimableBalances(carol.address)).toEqual([
    { id, asset: USDC_NAME, amount: 2n * UNIT, sponsor: alice.address, claimants: [carol.address] },
  ])
  expect(sandbox.claimableBalances(alice.address)).toEqual([])
  expect((await entryOf(w, id)).amount).toBe(2n * UNIT)

  expect(await run(w, [w.bob], claim(id))).toBe('txFailed claimClaimableBalanceCannotClaim')
  expect(await run(w, [carol], claim(id))).toBe('txFailed claimClaimableBalanceNoTrust')
  const operations = [Operation.changeTrust({ asset: USDC_ASSET }), claim(id)]
  const claiming = await w.build(carol, operations, { memo: Memo.id('7') })
  const data = { amount: 2n * UNIT, to_muxed_id: 7n }
  expect(eventsOf(await w.land(w.signed(claiming, carol)))).toEqual([
    [],
    [['transfer', addressOf(id), carol.address, USDC_NAME, data]],
  ])
  expect([alice, carol].map(({ address }) => sandbox.balance(address) / UNIT)).toEqual([8n, 2n])
  expect([await entryOf(w, id), sandbox.claimableBalances(carol.address)]).toEqual([undefined, []])
  expect(await run(w, [carol], claim(id))).toBe('txFailed claimClaimableBalanceDoesNotExist')
})

test("ids follow the inner transaction's source, and reserves the operation's", async () => {
  const w = await world()
  const [channel, absent] = [w.account(), newcomer()]
  const operation = create([absent], { source: w.alice.address })
  const inner = w.signed(await w.build(channel, [operation, operation]), channel, w.alice)
  await w.land(w.bump(w.sponsor, inner))
  expect(w.sandbox.claimableBalances(absent.address)).toMatchObject(
    [0, 1].map((index) => ({ id: inner.getClaimableBalanceId(index), sponsor: w.alice.address })),
  )
})

test('the creator holds a reserve for each claimant until the claim', async () => {
  const w = await world()
  const creator = w.account({ xlm: '2.1', usdc: false })
  const lumens = (amount) => create([w.bob, w.alice], { asset: Asset.native(), amount })
  expect(await run(w, [creator], lumens('1.1'))).toBe('txFailed createClaimableBalanceUnderfunded')
  expect(await run(w, [creator], lumens('0.1'))).toBe('txFailed createClaimableBalanceLowReserve')
  expect(await run(w, [creator], lumens('0.09'))).toMatch(/^txSuccess/)
  const merge = Operation.accountMerge({ destination: w.bob.address })
  expect(await run(w, [creator], merge)).toBe('txFailed accountMergeIsSponsor')
  await run(w, [w.bob], claim(w.sandbox.claimableBalances(w.bob.address)[0].id))
  expect(await run(w, [creator], merge)).toBe('txSuccess accountMergeSuccess')
})

test("a sponsor holds the reserve in the creator's place", async () => {
  const w = await world()
  const creator = w.account({ xlm: '1.5', usdc: '2' })
  const operation = create([w.bob], { source: creator.address })
  expect(await run(w, [w.sponsor, creator], ...sponsored(creator, operation))).toMatch(/^txSuccess/)
  expect(w.sandbox.claimableBalances(w.bob.address)[0].sponsor).toBe(w.sponsor.address)
  const [own, sponsors] = await Promise.all(
    [creator, w.sponsor].map(({ address }) => w.server.getAccountEntry(address)),
  )
  expect([own.ext.type, sponsors.ext.v1.ext.v2.numSponsoring]).toEqual(['v0', 1])
})

test('an issuer mints into a balance, and burns by claiming one', async () => {
  const w = await world()
  const { sponsor: issuer } = w
  const asset = new Asset('EUR', issuer.address)
  const tx = await w.build(issuer, create([issuer], { asset }))
  const id = tx.getClaimableBalanceId(0)
  const rest = [addressOf(id), asset.toString(), 2n * UNIT]
  expect(eventsOf(await w.land(w.signed(tx, issuer)))).toEqual([[['mint', ...rest]]])
  const claimed = await w.land(w.signed(await w.build(issuer, claim(id)), issuer))
  expect(eventsOf(claimed)).toEqual([[['burn', ...rest]]])
})

test('a claim needs only the low threshold, and reports a muxed source', async () => {
  const w = await world()
  const id = await leave(w, w.bob)
  await run(w, [w.bob], Operation.setOptions({ medThreshold: 2 }))
  const tx = await w.build(w.bob, claim(id, muxed(w.bob, 9)), { memo: Memo.id('1') })
  expect(eventsOf(await w.land(w.signed(tx, w.bob)))[0][0].at(-1).to_muxed_id).toBe(9n)
})

test.each([
  [9, 'CannotClaim'],
  [10, 'Success'],
  [19, 'Success'],
  [20, 'CannotClaim'],
  [30, 'Success'],
])('a claim after %i s, allowed from 10 to 20 s and from 30 s, gives %s', async (seconds, code) => {
  const w = await world()
  const predicate = or(and(not(within(10)), within(20)), not(within(30)))
  const id = await leave(w, w.bob, { predicate })
  w.clock.advance(seconds * 1000)
  expect(await run(w, [w.bob], claim(id))).toContain(`claimClaimableBalance${code}`)
})

test('a relative time is stored as an absolute one, up to the largest', async () => {
  const w = await world()
  const largest = 2n ** 63n - 1n
  const id = await leave(w, w.bob, { predicate: or(within(60), within(largest)) })
  const [{ v0 }] = (await entryOf(w, id)).claimants
  const times = v0.predicate.orPredicates.map(({ absBefore }) => absBefore)
  expect(times).toEqual([BigInt(w.clock.now() / 1000 + 60), largest])
})

test('trustlines decide who can create and claim', async () => {
  const w = await world()
  const { alice, bob, sandbox } = w
  const id = await leave(w, bob)
  const creating = (account) => run(w, [account], create([alice]))
  expect(await creating(bob)).toBe('txFailed createClaimableBalanceUnderfunded')
  expect(await creating(w.account({ usdc: false }))).toBe('txFailed createClaimableBalanceNoTrust')
  sandbox.setTrustline(bob.address, 'USDC', { limit: '1.9999999' })
  expect(await run(w, [bob], claim(id))).toBe('txFailed claimClaimableBalanceLineFull')
  sandbox.setTrustline(bob.address, 'USDC', { authorized: false })
  expect(await run(w, [bob], claim(id))).toBe('txFailed claimClaimableBalanceNotAuthorized')
  expect(await creating(bob)).toBe('txFailed createClaimableBalanceNotAuthorized')
  expect(sandbox.claimableBalances(bob.address)).toHaveLength(1)
})

test('a repeated claimant or an invalid predicate is malformed', async () => {
  const w = await world()
  const predicates = [
    not(not(not(not(within(1))))),
    within(-1),
    xdr.ClaimPredicate.claimPredicateNot(null),
    xdr.ClaimPredicate.claimPredicateAnd([within(1)]),
  ]
  const operations = predicates.map((predicate) => create([w.bob], { predicate }))
  for (const operation of [create([w.bob, w.bob]), ...operations]) {
    const tx = w.signed(await w.build(w.alice, operation), w.alice)
    expect(await w.send(tx)).toBe('txFailed createClaimableBalanceMalformed')
  }
  expect(() => w.sandbox.claimableBalances('nobody')).toThrow('must be an account address')
})
