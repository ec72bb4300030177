import * as z from 'zod/mini'
import { integer } from '../../options.ts'

// Schemas for the fields that the operator's queries share.

export const limit = z._default(integer(1, 1000), 100)
export const serial = integer(0, Number.MAX_SAFE_INTEGER)
/** Milliseconds since the epoch, up to the 48 bits that a payment's id holds (the year 10889). */
export const time = integer(0, 2 ** 48 - 1)
export const word = z.string().check(z.regex(/^\w{1,100}$/, 'must be an id or an address'))
export const searchText = z
  .string()
  .check(z.regex(/^[^\0\p{Cs}]{1,500}$/u, 'must be 1 to 500 characters'))
export const hash = z
  .string()
  .check(z.regex(/^[0-9a-f]{64}$/i, 'must be a hash in hex'), z.toLowerCase())
