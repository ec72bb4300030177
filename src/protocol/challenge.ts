import {
  equalInConstantTime,
  fingerprint,
  hmacBase64Url,
  sha256,
  toBase64,
  toBase64Url,
  utf8,
} from '../stellar/crypto.ts'
import { type ChargeRequest, type CredentialHeader, INTENT, METHOD } from './charge.ts'
import type { BoundFields, ChargeCredential } from './credential.ts'
import { decodeJson, encodeJson } from './wire.ts'

// Issues challenges and checks their ids. Every unpaid request needs a challenge, so as much as
// possible is computed once and reused.

/** The part of a challenge that depends on the price alone, so that a route can build it once. */
export type Offer = {
  intent: string
  request: ChargeRequest
  encoded: string
  descriptionParam: string
  /** The most bytes that `encoded` and `descriptionParam` take in a header. */
  bytes: number
  /** The audit session's label. It is not sent. */
  label?: string | undefined
}

/** The HTTP request that a challenge is good for. */
export type Binding = { scope: string; digest: string | undefined }

export type Issuance = Binding & {
  realm: string
  issuedAt: number
  expiresAt: number
  header: CredentialHeader
  /**
   * Identifies the issuing gate, in base64url. Set when the price names another recipient or
   * currency than the gate's own.
   */
  gate?: string | undefined
}

/**
 * Caches a function's last result, since a busy route passes the same input many times in a row.
 */
function rememberLast<Input, Output>(compute: (input: Input) => Output) {
  let last: { input: Input; output: Output } | undefined
  return (input: Input): Output => {
    if (last?.input !== input) last = { input, output: compute(input) }
    return last.output
  }
}

const scopeFingerprint = rememberLast<string, string>(fingerprint)
const isoTime = rememberLast((time: number) => new Date(time).toISOString())
const quotedRealm = rememberLast(quote)

export function offerOf(request: ChargeRequest, intent = INTENT): Offer {
  // A header cannot hold control characters. The description inside `request` keeps them.
  const description = request.description?.replace(/\p{Cc}/gu, ' ')
  const descriptionParam = description ? `, description=${quote(description)}` : ''
  const encoded = encodeJson(request)
  // Some runtimes write a header in UTF-8, where an "é" takes two bytes.
  const bytes = encoded.length + (description ? utf8(descriptionParam).length : 0)
  return { intent, request, encoded, descriptionParam, bytes }
}

/** The bytes of a challenge's parameter names, id, digest, expiry, `opaque` and trailing comma. */
const FIXED_BYTES = 413

/** The most bytes that a challenge takes in a header, not counting its offer. */
export const frameBytes = (realm: string, header: CredentialHeader) =>
  FIXED_BYTES + quotedRealm(realm).length + headerParam(header).length

const headerParam = (header: CredentialHeader) =>
  header === 'Authorization' ? '' : `, header="${header}"`

/** Identifies a request's method and URL. It is a hash, so a long query makes no long challenge. */
export const scopeOf = (method: string, pathAndQuery: string) =>
  scopeFingerprint(`${method} ${pathAndQuery}`)

/** The digest of a request body, in the form of RFC 9530. */
export const digestOf = (body: Uint8Array) => `sha-256=:${toBase64(sha256(body))}:`

export function challengeId(secret: Uint8Array, fields: BoundFields): string {
  const { realm, method, intent, request, expires = '', digest = '', header, opaque = '' } = fields
  const headerSlot = header && header.toLowerCase() !== 'authorization' ? `${header}|` : ''
  return hmacBase64Url(
    secret,
    `${realm}|${method}|${intent}|${request}|${expires}|${digest}|${headerSlot}${opaque}`,
  )
}

/** A new challenge: its id, and the value of its `WWW-Authenticate` header. */
export function issueChallenge(secret: Uint8Array, offer: Offer, issuance: Issuance) {
  const { realm, digest, header, scope, issuedAt, gate } = issuance
  const expires = isoTime(issuance.expiresAt)
  // Canonical JSON: the keys are in order, and no value needs escaping.
  const opaque = toBase64Url(
    `{"at":"${issuedAt}",${gate ? `"gate":"${gate}",` : ''}"nonce":"${crypto.randomUUID()}","scope":"${scope}"}`,
  )
  const { intent, encoded: request } = offer
  const fields = { realm, method: METHOD, intent, request, expires, digest, header, opaque }
  const id = challengeId(secret, fields)
  const value =
    `Payment id="${id}", realm=${quotedRealm(realm)}, method="${METHOD}", intent="${intent}"` +
    `, request="${request}"${offer.descriptionParam}${digest ? `, digest="${digest}"` : ''}` +
    `, expires="${expires}"${headerParam(header)}` +
    `, opaque="${opaque}"`
  return { id, value, isAscii: !/[\x80-\xff]/.test(realm + offer.descriptionParam) }
}

export const isAuthentic = (secrets: Uint8Array[], { challenge }: ChargeCredential) =>
  secrets.some((secret) => equalInConstantTime(challengeId(secret, challenge), challenge.id))

/** Reads what `issueChallenge` put into `opaque`. Trust it only after `isAuthentic` has passed. */
export function readOpaque({ challenge }: { challenge: Pick<BoundFields, 'opaque'> }): {
  scope?: unknown
  gate?: unknown
  issuedAt: number
} {
  const { scope, gate, at } = Object(decodeJson(challenge.opaque))
  return { scope, gate, issuedAt: typeof at === 'string' ? Number(at) : Number.NaN }
}

function quote(text: string): string {
  const escaped = text.replace(/["\\\u0100-\uffff]/g, (char) =>
    char > '\xff' ? `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}` : `\\${char}`,
  )
  return `"${escaped}"`
}
