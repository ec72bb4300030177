import { Address, Contract, scValToNative, xdr } from '@stellar/stellar-sdk'
import { expect, test } from 'vitest'
import { RATE } from '../../src/sandbox/ledger/resources.ts'
import { errorOf, play, resourcesOf } from './cases/play.ts'
import { UNIT, world } from './world.ts'

// The figures here are the real host's, from the same cases in test/host.

const events = (reply) =>
  reply.events.map((text) => xdr.DiagnosticEvent.fromXdr(text, 'base64').event.body.v0)

/** The values that follow the message of the first error. */
const details = (reply) =>
  events(reply)
    .find(({ topics }) => topics[0].value === 'error')
    .data.vec.slice(1)

const feeApartFromInstructions = (reply) =>
  Number(reply.minResourceFee) -
  Math.ceil((resourcesOf(reply).instructions * RATE.per10kInstructions) / 10_000)

const returned = (reply) =>
  errorOf(reply) ?? scValToNative(xdr.ScVal.fromXdr(reply.results[0].xdr, 'base64'))

test('a quote prices the largest envelope', async () => {
  const { recorded } = await play({ credentials: 'source' })
  expect(feeApartFromInstructions(recorded)).toBe(23_939)
})

test('a simulation counts an account at its largest, and leaves it undated', async () => {
  const { recorded } = await play({ credentials: 'source', asset: 'XLM' })
  expect(resourcesOf(recorded)).toMatchObject({ diskReadBytes: 288, writeBytes: 288 })
  const { before, after } = recorded.stateChanges[0]
  const [old, changed] = [before, after].map((text) => xdr.LedgerEntry.fromXdr(text, 'base64'))
  expect([old.toXdr().length, changed.toXdr().length]).toEqual([144, 144])
  expect([old.lastModifiedLedgerSeq, changed.lastModifiedLedgerSeq]).toEqual([1_000_000, 0])
})

test('rent for two lifetimes rounds their bytes once', async () => {
  const { applied } = await play({ to: 'contract', age: 17_279 })
  expect(applied.resultMetaXdr.v4.sorobanMeta.ext.v1.rentFeeCharged).toBe(8217n)
})

test("reading a contract's balance renews it, and writes nothing", async () => {
  const balanceRead = async (age) => (await play({ to: 'contract', amount: -1n, age })).reads[2]
  const [fresh, old] = [await balanceRead(0), await balanceRead(17_280)]
  expect(feeApartFromInstructions(old)).toBeGreaterThan(feeApartFromInstructions(fresh) + 2500)
  expect(resourcesOf(old).footprint.readWrite).toEqual([])
  expect(old.stateChanges).toBeUndefined()
})

test('a read-write entry counts as updated even if the call only read it', async () => {
  const { applied } = await play({ credentials: 'source', declared: 'everything as read-write' })
  const updated = applied.resultMetaXdr.v4.operations[0].changes.flatMap(
    (change) => change.updated?.data.type ?? [],
  )
  expect(updated).toEqual(['contractData', 'trustline', 'trustline'])
})

test.each([
  [{ amount: 100n * UNIT + 1n }, [{ i64: '0' }, { i64: '-1' }, { i64: '9223372036854775807' }]],
  [{ asset: 'XLM', to: 'missing', amount: 5n }, [{ i64: '5' }, { i64: '10000000' }]],
  [{ from: 'empty contract' }, [{ i128: '10000000' }]],
  [{ from: 'contract', amount: 101n * UNIT }, [{ map: expect.any(Array) }, { i128: '1010000000' }]],
  [{ from: 'multisig', signing: 'by the master key' }, [{ u32: 1 }, { u32: 2 }]],
  [{ signing: 'by a stranger' }, [{ bytes: expect.any(String) }]],
  [
    { signing: 'too long' },
    [{ address: expect.any(String) }, { u32: 4_110_399 }, { u32: 4_110_401 }],
  ],
])('the error of %o carries %j', async (given, values) => {
  expect(details((await play(given)).enforced).map((value) => value.toJson())).toEqual(values)
})

test.each([
  ['account', 'unsigned', { value: 'unexpected_type' }],
  ['account', 'with a short signature', { value: 'unexpected_size' }],
  ['account', 'with a field too few', { object: 'unexpected_size' }],
  ['account', 'with a misnamed field', { object: 'invalid_input' }],
  ['contract', 'unsigned', { value: 'invalid_input' }],
  ['contract', 'with a short signature', { object: 'unexpected_size' }],
  ['token contract', 'valid', { value: 'invalid_input' }],
])('authentication of a payer (%s) with an entry %s names %j', async (from, signing, cause) => {
  const { enforced } = await play({ from, signing })
  expect(events(enforced).at(-1).data.vec.at(-1).error.toJson()).toEqual(cause)
})

test('a signature whose fields are out of order ends the call before it begins', async () => {
  expect((await play({ signing: 'with fields out of order' })).enforced.events).toEqual([])
})

test('an argument of the wrong type logs no error', async () => {
  const { enforced } = await play({ from: 'muxed' })
  expect(events(enforced).map(({ topics }) => topics[0].value)).toEqual(['fn_call'])
})

test('a contract account is shown every call of its entry', async () => {
  const { enforced } = await play({ from: 'contract', signing: 'with a call too many' })
  const [, , contexts] = events(enforced)[1].data.vec
  expect(contexts.vec).toHaveLength(2)
})

test.each([
  ['USDC', 'account', true],
  ['USDC', 'deauthorised', false],
  ['USDC', 'no trustline', 'Contract, #13'],
  ['USDC', 'issuer', true],
  ['USDC', 'empty contract', true],
  ['XLM', 'missing', true],
  ['GUARDED', 'empty contract', false],
  ['GUARDED', 'contract', true],
])('authorized() of %s for a holder (%s) gives %s', async (asset, to, answer) => {
  const { reads } = await play({ asset, to })
  expect(returned(reads[3])).toBe(answer)
})

test('a plain token has no authorized()', async () => {
  const { sandbox, alice, simulate } = await world()
  const token = new Contract(sandbox.createToken({ decimals: 2 }))
  const reply = await simulate(
    alice,
    token.call('authorized', new Address(alice.address).toScVal()),
  )
  expect(errorOf(reply)).toBe('WasmVm, MissingValue')
})
