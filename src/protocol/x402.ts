// Version 2 of x402 on the wire, with the `exact` scheme on Stellar. Each of its three headers holds
// JSON in base64. docs/reference/wire.md lists them.

import * as z from 'zod/mini'
import { toBase64, utf8 } from '../stellar/crypto.ts'
import { MAX_CREDENTIAL_BYTES } from './credential.ts'
import { Refusal } from './refusal.ts'
import { decodeJson } from './wire.ts'

export const REQUIRED_HEADER = 'PAYMENT-REQUIRED'
export const SIGNATURE_HEADER = 'PAYMENT-SIGNATURE'
export const RESPONSE_HEADER = 'PAYMENT-RESPONSE'

const VERSION = 2
const SCHEME = 'exact'
/** A longer `PAYMENT-REQUIRED` is not read. Servers that describe their API in it send long ones. */
const MAX_REQUIRED_BYTES = 64 * 1024

/** One way to pay, which x402 calls payment requirements. */
export const requirements = z.object({
  scheme: z.literal(SCHEME),
  network: z.string(),
  /** In the token's base units. */
  amount: z.string(),
  asset: z.string(),
  payTo: z.string(),
  maxTimeoutSeconds: z.number().check(z.positive()),
  extra: z.nullish(z.record(z.string(), z.unknown())),
})

export type Requirements = z.output<typeof requirements>

/** What a 402 asks for. */
export type Required = {
  error?: string | undefined
  resource: { url: string; description?: string | undefined }
  accepts: Requirements[]
}

/** One offer of a 402, unchecked, with the other members that a payment for it must echo. */
export type X402Offer = { accepted: unknown; resource: unknown; extensions: unknown }

const payment = z.object({
  x402Version: z.literal(VERSION),
  accepted: requirements,
  payload: z.object({ transaction: z.string() }),
})

const settlement = z.object({
  success: z.literal(true),
  transaction: z.string().check(z.regex(/^[0-9a-f]{64}$/)),
})

/** x402's own decoders refuse base64url. */
const encode = (value: object) => toBase64(utf8(JSON.stringify(value)))

export const writeRequired = (required: Required) => encode({ x402Version: VERSION, ...required })

/** The offers in `PAYMENT-REQUIRED` that have the `exact` scheme and a Stellar network. */
export function stellarOffersIn(headers: Headers): X402Offer[] {
  const header = headers.get(REQUIRED_HEADER)
  if (!header || header.length > MAX_REQUIRED_BYTES) return []
  const { x402Version, accepts, resource, extensions } = Object(decodeJson(header))
  if (x402Version !== VERSION || !Array.isArray(accepts)) return []
  return accepts
    .filter((offer) => offer?.scheme === SCHEME && typeof offer.network === 'string')
    .filter(({ network }) => network.startsWith('stellar:'))
    .map((accepted) => ({ accepted, resource, extensions }))
}

/** The value of `PAYMENT-SIGNATURE`. `transaction` is in base64 XDR. */
export const writePayment = (offer: X402Offer, transaction: string) =>
  encode({ x402Version: VERSION, ...offer, payload: { transaction } })

/** Reads `PAYMENT-SIGNATURE`, or gives the reason why it is malformed. Verifies nothing. */
export function readPayment(header: string): z.output<typeof payment> | Refusal {
  const malformed = (problem: string) =>
    new Refusal('malformed-credential', `${SIGNATURE_HEADER} ${problem}.`)
  if (header.length > MAX_CREDENTIAL_BYTES) return malformed('is larger than 16 KiB')
  return (
    payment.safeParse(decodeJson(header)).data ??
    malformed(
      'must be base64 JSON with `x402Version` 2, an `exact` offer as `accepted`, and `payload.transaction`',
    )
  )
}

/** The value of `PAYMENT-RESPONSE` for a transfer that has landed. */
export const writeSettlement = (landed: { transaction: string; network: string; payer: string }) =>
  encode({ success: true, ...landed })

/** The hash of the transaction that a response says has paid for it. */
export const settledTransactionIn = (headers: Headers): string | undefined =>
  settlement.safeParse(decodeJson(headers.get(RESPONSE_HEADER))).data?.transaction
