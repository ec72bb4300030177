import * as z from 'zod/mini'
import { toBase64Url } from '../stellar/crypto.ts'
import { decodeJson, timestamp } from './wire.ts'

export type Receipt = {
  method: string
  /** The transaction's hash, or the id of a prepaid spend. */
  reference: string
  status: 'success'
  /** In the form of RFC 3339. */
  timestamp: string
  externalId?: string | undefined
  /** A server may add fields of its own. */
  [field: string]: unknown
}

const receipt = z.looseObject({
  method: z.string(),
  reference: z.string(),
  status: z.literal('success'),
  timestamp,
  externalId: z.optional(z.string()),
})

/** The receipt that came with a paid response. */
export const receiptOf = ({ headers }: Response): Receipt | undefined =>
  receipt.safeParse(decodeJson(headers.get('Payment-Receipt'))).data

/** The value of a `Payment-Receipt` header. */
export const writeReceipt = (fields: Receipt) => toBase64Url(JSON.stringify(fields))
