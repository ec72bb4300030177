// The JWTs that a signed-in user presents. They are signed with our own HMAC, because `hono/jwt`
// waits on WebCrypto's thread pool for each one, and a virtual `Clock` runs ahead while it does.

import type { ChallengeTerms } from '../sep/sep10.ts'
import {
  equalInConstantTime,
  fromBase64Url,
  hmacBase64Url,
  toBase64Url,
} from '../stellar/crypto.ts'
import type { Clock } from '../traffic/clock.ts'
import { parseJson } from '../traffic/json.ts'

/** Who has signed in. */
export type User = {
  /** The token's `sub`: `G…`, `G…:memo`, `M…` or `C…`. Keep each user's data under this. */
  id: string
  /** The `G…`, `M…` or `C…` address that signed in. Users with different memos share it. */
  account: string
  /** The id memo, in decimal, that tells the users of a shared `G…` account apart. */
  memo?: string
  /** The wallet's domain, if its key also signed. */
  clientDomain?: string
  homeDomain: string
}

export type TokenParts = {
  secret: Uint8Array
  issuer: string
  homeDomains: string[]
  tokenMs: number
  clock: Clock
}

/** A token's own header is never parsed, so it cannot choose another algorithm. */
const HEADER = /* @__PURE__ */ toBase64Url('{"alg":"HS256","typ":"JWT"}')
const BEARER = /^Bearer +([\w-]{1,100}\.([\w-]{1,2000}))\.([\w-]{43})$/i

/** `id` names the challenge that the token was given for. */
export function issueToken(parts: TokenParts, terms: ChallengeTerms, id: string): string {
  const now = parts.clock.now()
  const claims = {
    iss: parts.issuer,
    sub: terms.memo === undefined ? terms.account : `${terms.account}:${terms.memo}`,
    iat: Math.floor(now / 1000),
    exp: Math.floor((now + parts.tokenMs) / 1000),
    jti: id,
    home_domain: terms.homeDomain,
    client_domain: terms.clientDomain?.domain,
  }
  const signed = `${HEADER}.${toBase64Url(JSON.stringify(claims))}`
  return `${signed}.${hmacBase64Url(parts.secret, signed)}`
}

/** The user that an `Authorization` header names, if it holds a current token of this server. */
export function userIn(parts: TokenParts, authorization: string | null): User | undefined {
  const [, signed, payload, signature] = BEARER.exec(authorization ?? '') ?? []
  if (!signed || !payload || !signature) return undefined
  if (!equalInConstantTime(hmacBase64Url(parts.secret, signed), signature)) return undefined
  const claims = Object(parseJson(new TextDecoder().decode(fromBase64Url(payload))))
  const { iss, sub: id, exp, home_domain: homeDomain, client_domain: clientDomain } = claims
  // A given `jwtSecret` may also sign another service's tokens.
  if (iss !== parts.issuer || !parts.homeDomains.includes(homeDomain)) return undefined
  if (typeof id !== 'string' || !(parts.clock.now() < exp * 1000)) return undefined
  const [account = id, memo] = id.split(':')
  return { id, account, ...(memo && { memo }), ...(clientDomain && { clientDomain }), homeDomain }
}
