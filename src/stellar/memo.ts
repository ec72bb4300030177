import { xdr } from '@stellar/stellar-sdk/base'
import { isLine } from '../options.ts'
import { fromBase64, toBase64, utf8 } from './crypto.ts'

/** A transaction's memo as the SEPs write it: an id in decimal, and a hash in base64. */
export type Memo = { type: 'id' | 'text' | 'hash'; value: string }

const MAX_ID = 2n ** 64n - 1n
const MAX_TEXT_BYTES = 28

/**
 * Gives `undefined` for an invalid memo. Equal memos get the same `value`, so `007` becomes `7`. A
 * text may not be empty or hold control characters, which not every database can store.
 */
export function parseMemo(type: string, value: string): Memo | undefined {
  if (type === 'id' && /^\d{1,64}$/.test(value) && BigInt(value) <= MAX_ID) {
    return { type, value: `${BigInt(value)}` }
  }
  if (type === 'text' && isLine(value, MAX_TEXT_BYTES) && utf8(value).length <= MAX_TEXT_BYTES) {
    return { type, value }
  }
  // The last of 43 digits has two spare bits, which must be 0 for a hash to have one spelling.
  if (type === 'hash' && /^[A-Za-z0-9+/]{42}[AEIMQUYcgkosw048]=?$/.test(value)) {
    return { type, value: value.padEnd(44, '=') }
  }
  return undefined
}

export function memoToXdr(memo: Memo | undefined): xdr.Memo {
  if (!memo) return xdr.Memo.memoNone()
  if (memo.type === 'id') return xdr.Memo.memoId(BigInt(memo.value))
  if (memo.type === 'text') return xdr.Memo.memoText(memo.value)
  return xdr.Memo.memoHash(new xdr.Hash(fromBase64(memo.value)))
}

/** The memo in an event's `to_muxed_id`. Gives `undefined` for one that `parseMemo` refuses. */
export function memoIn(value: xdr.ScVal | undefined): Memo | undefined {
  if (value?.type === 'scvU64') return { type: 'id', value: `${value.u64}` }
  if (value?.type === 'scvBytes') return parseMemo('hash', toBase64(value.bytes.toBytes()))
  const text = value?.type === 'scvString' ? value.str.asStringOrBytes() : undefined
  return typeof text === 'string' ? parseMemo('text', text) : undefined
}
