import { Address, Keypair, nativeToScVal, StrKey, xdr } from '@stellar/stellar-sdk/base'
import { expect, test } from 'vitest'
import { parseMemo } from '../../src/stellar/memo.ts'
import { listedMovement } from '../../src/stellar/tokens/movements.ts'

const BYTES = Buffer.alloc(32, 0xfb)
const HASH = BYTES.toString('base64')
const ACCOUNT = Keypair.fromRawEd25519Seed(BYTES).publicKey()

test.each([
  ['id', '007', '7'],
  ['id', '18446744073709551615', '18446744073709551615'],
  ['id', '18446744073709551616', undefined],
  ['id', '-1', undefined],
  ['id', '', undefined],
  ['text', 'é'.repeat(14), 'é'.repeat(14)],
  ['text', 'é'.repeat(15), undefined],
  ['text', 'a\0b', undefined],
  ['hash', HASH, HASH],
  ['hash', HASH.slice(0, -1), HASH],
  ['hash', BYTES.toString('hex'), undefined],
  ['return', HASH, undefined],
])('the %s memo %j is read as %j', (type, value, canonical) => {
  expect(parseMemo(type, value)).toEqual(canonical && { type, value: canonical })
})

function read(topics, muxedId) {
  const amount = nativeToScVal(5n, { type: 'i128' })
  const field = (name, val) => new xdr.ScMapEntry({ key: xdr.ScVal.scvSymbol(name), val })
  const value = muxedId
    ? xdr.ScVal.scvMap([field('amount', amount), field('to_muxed_id', muxedId)])
    : amount
  const topic = topics.map((part) => part.toXdr('base64'))
  return listedMovement({ topic, value: value.toXdr('base64') })
}

const address = (text) => new Address(text).toScVal()
const transferFrom = (from) => [
  xdr.ScVal.scvSymbol('transfer'),
  address(from),
  address(ACCOUNT),
  xdr.ScVal.scvString('native'),
]

test.each([
  ['an id', xdr.ScVal.scvU64(7n), { type: 'id', value: '7' }],
  ['a text', xdr.ScVal.scvString('rent'), { type: 'text', value: 'rent' }],
  ['a hash', nativeToScVal(BYTES), { type: 'hash', value: HASH }],
  ['no memo', undefined, undefined],
  ['a text that is not UTF-8', xdr.ScVal.scvString(Uint8Array.of(0xff, 0xfe)), undefined],
  ['a text with a control character', xdr.ScVal.scvString('a\0'), undefined],
])('a movement with %s is read', (_, muxedId, memo) => {
  const movement = read(transferFrom(ACCOUNT), muxedId)
  expect(movement).toMatchObject({ to: ACCOUNT, amount: 5n, assetName: 'native', memo })
})

test.each([
  StrKey.encodeClaimableBalance(Buffer.concat([Buffer.of(0), BYTES])),
  StrKey.encodeLiquidityPool(BYTES),
])('a movement from %s is read', (from) => {
  expect(read(transferFrom(from))).toMatchObject({ from, to: ACCOUNT, amount: 5n })
})

test('a mint that names no real asset has no sender and no name', () => {
  const topics = [xdr.ScVal.scvSymbol('mint'), address(ACCOUNT), xdr.ScVal.scvString('A:\0')]
  expect(read(topics)).toMatchObject({ from: undefined, assetName: undefined, amount: 5n })
})
