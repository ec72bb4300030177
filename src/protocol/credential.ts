import * as z from 'zod/mini'
import { fingerprint, toBase64Url } from '../stellar/crypto.ts'
import {
  type ChargePayload,
  type ChargeRequest,
  chargePayload,
  chargeRequest,
  INTENT,
  METHOD,
} from './charge.ts'
import { Refusal } from './refusal.ts'
import { type Challenge, decodeJson, encodeJson, wireChallenge } from './wire.ts'

export const MAX_CREDENTIAL_BYTES = 16 * 1024

/** The fields of a challenge that its id is an HMAC of. `request` is in its wire form. */
export type BoundFields = {
  realm: string
  method: string
  intent: string
  request: string
  expires?: string | undefined
  digest?: string | undefined
  header?: string | undefined
  opaque?: string | undefined
}

/** A well-formed credential. Nothing in it has been verified. */
export type ChargeCredential = {
  challenge: BoundFields & { id: string }
  request: ChargeRequest
  payload: ChargePayload
  source: string | undefined
  idempotencyKey: string | undefined
  /** A hash that identifies the credential, however its JSON was laid out. It is safe to store. */
  fingerprint: string
}

/** A credential of any method, decoded. */
export type Credential = {
  challenge: Challenge
  payload?: unknown
  source?: unknown
  /**
   * Not in the specification. Replaces the `Idempotency-Key` header where a CORS preflight might
   * not allow that header.
   */
  idempotencyKey?: unknown
}

const anything = z.optional(z.unknown())
const wireCredential = z.object({
  challenge: wireChallenge,
  payload: anything,
  source: anything,
  idempotencyKey: anything,
})

const malformed = (detail: string) => new Refusal('malformed-credential', detail)

/** The `Payment` credential in a header that may hold other schemes too. */
export function findCredential(header: string | null): string | undefined {
  if (!header) return undefined
  return header
    .split(',')
    .map((scheme) => scheme.trim())
    .find((scheme) => /^payment(\s|$)/i.test(scheme))
}

/** The JSON in a credential, of which nothing has been checked. */
export type CredentialJson = { [Field in keyof Credential]?: unknown }

export function decodeCredential(text: string): CredentialJson {
  if (text.length > MAX_CREDENTIAL_BYTES) throw malformed('The credential is larger than 16 KiB.')
  return Object(decodeJson(text.replace(/^payment\s+/i, '')))
}

export function chargeCredentialIn(json: CredentialJson): ChargeCredential {
  const decoded = wireCredential.safeParse(json)
  if (decoded.success) return readCredential(decoded.data)
  throw malformed('The credential must be base64url JSON with a `challenge` and a `payload`.')
}

export function writeCredential({ challenge, ...rest }: Credential): string {
  const { id, realm, method, intent, description, digest, expires, header, opaque } = challenge
  const request = encodeJson(challenge.request)
  const echo = { id, realm, method, intent, request, description, digest, expires, header, opaque }
  return `Payment ${toBase64Url(JSON.stringify({ challenge: echo, ...rest }))}`
}

export function readCredential(credential: Credential): ChargeCredential {
  const { id, realm, method, intent, expires, digest, header, opaque } = credential.challenge
  if (method !== METHOD || intent !== INTENT) {
    throw new Refusal(
      'invalid-challenge',
      'Only the method "stellar" and the intent "charge" pay here.',
    )
  }
  const request = chargeRequest.safeParse(credential.challenge.request)
  const wireRequest = request.success && serialize(credential.challenge.request)
  if (!request.success || !wireRequest || !/^[\x20-\x7e]{1,256}$/.test(id)) {
    throw malformed("The credential's `challenge` must echo the challenge unchanged.")
  }
  const payload = chargePayload.safeParse(credential.payload)
  if (!payload.success) {
    throw malformed(
      "The credential's `payload` must be a `transaction` in base64 XDR, or a `signedHash` or `hash` in hex.",
    )
  }
  const { idempotencyKey } = credential
  const source = credential.source || undefined
  if (source !== undefined && typeof source !== 'string') {
    throw malformed("The credential's `source` must be a did:pkh string.")
  }
  const challenge = {
    id,
    realm,
    method,
    intent,
    request: wireRequest,
    expires,
    digest,
    header,
    opaque,
  }
  return {
    challenge,
    request: request.data,
    payload: payload.data,
    source,
    idempotencyKey: typeof idempotencyKey === 'string' ? idempotencyKey : undefined,
    fingerprint: fingerprint(JSON.stringify([challenge, payload.data])),
  }
}

function serialize(request: Record<string, unknown>): string | undefined {
  try {
    return encodeJson(request)
  } catch {
    return undefined // Nested past the stack's depth, or a number that JSON cannot hold.
  }
}
