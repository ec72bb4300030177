// How the anchor and the business's server prove themselves to each other.

import {
  equalInConstantTime,
  fromBase64Url,
  hmacBase64Url,
  sha256,
  toBase64Url,
  toHex,
  utf8,
} from '../../stellar/crypto.ts'
import { parseJson } from '../../traffic/json.ts'
import type { PlatformAuth } from './options.ts'

const TOKEN_SECONDS = 30
const BEARER = /^Bearer +([\w-]{1,500}\.([\w-]{1,4000}))\.([\w-]{43})$/i

/** Keys are compared by their hashes, so that the time taken does not tell a key's length. */
const isSameKey = (a: string, b: string) => equalInConstantTime(toHex(sha256(a)), toHex(sha256(b)))

/** A token's own header is never parsed, so it cannot choose another algorithm. */
export function isAuthorized(auth: PlatformAuth, headers: Headers, now: number): boolean {
  if ('apiKey' in auth) return isSameKey(auth.apiKey, headers.get('X-Api-Key') ?? '')
  const [, signed, payload, signature] = BEARER.exec(headers.get('Authorization') ?? '') ?? []
  if (!signed || !payload || !signature) return false
  if (!equalInConstantTime(hmacBase64Url(utf8(auth.jwtSecret), signed), signature)) return false
  const { exp, nbf = 0 } = Object(parseJson(new TextDecoder().decode(fromBase64Url(payload))))
  return nbf * 1000 <= now && now < exp * 1000
}

export function headersFor(auth: PlatformAuth | undefined, now: number): Record<string, string> {
  if (!auth) return {}
  if ('apiKey' in auth) return { 'X-Api-Key': auth.apiKey }
  const iat = Math.floor(now / 1000)
  const signed = [{ alg: 'HS256' }, { iat, exp: iat + TOKEN_SECONDS }]
    .map((part) => toBase64Url(JSON.stringify(part)))
    .join('.')
  return { Authorization: `Bearer ${signed}.${hmacBase64Url(utf8(auth.jwtSecret), signed)}` }
}
