import * as z from 'zod/mini'
import { integer } from '../../options.ts'

// The parts of an operator's queries.

export const limit = z._default(integer(1, 1000), 100)
export const serial = integer(0, Number.MAX_SAFE_INTEGER)
/** Up to the year 10889, which is as far as payments' ids sort. */
export const time = integer(0, 2 ** 48 - 1)
export const word = z.string().check(z.regex(/^\w{1,100}$/, 'must be an id or an address'))
export const searchText = z
  .string()
  .check(z.regex(/^[^\0\p{Cs}]{1,500}$/u, 'must be 1 to 500 characters'))
export const hash = z
  .string()
  .check(z.regex(/^[0-9a-f]{64}$/i, 'must be a hash in hex'), z.toLowerCase())
