// The JWTs in the pages' URLs. Each use has its own key, so that no token can serve as another.

import {
  equalInConstantTime,
  fromBase64Url,
  hmacBase64Url,
  hmacSha256,
  toBase64Url,
  utf8,
} from '../../stellar/crypto.ts'
import { parseJson } from '../../traffic/json.ts'
import type { Context } from '../context.ts'

const MINUTE_MS = 60_000

/** A `visit` token is what the hosted pages exchange an `interactive` one for. */
const LIFETIME_MS = {
  interactive: 10 * MINUTE_MS,
  visit: 60 * MINUTE_MS,
  more_info: 60 * MINUTE_MS,
}

export type TokenUse = keyof typeof LIFETIME_MS

/** The claims of the Anchor Platform's tokens. `jti` is the transaction's id, and `sub` its user. */
export type PageClaims = {
  jti: string
  sub?: string | undefined
  exp: number
  client_domain?: string | undefined
  home_domain?: string | undefined
  data: Record<string, string | undefined>
}

type Signer = Pick<Context, 'settings' | 'clock'>

/** A token's own header is never parsed, so it cannot choose another algorithm. */
const HEADER = /* @__PURE__ */ toBase64Url('{"alg":"HS256","typ":"JWT"}')
const TOKEN = /^([\w-]{1,100}\.([\w-]{1,4000}))\.([\w-]{43})$/

function keyFor({ settings: { pages, secrets } }: Signer, use: TokenUse): Uint8Array {
  const given = { interactive: pages.secret, more_info: pages.moreInfoSecret, visit: undefined }[
    use
  ]
  return given ? utf8(given) : hmacSha256(utf8(secrets[0]), `tollgate pages ${use}`)
}

export function signToken(signer: Signer, use: TokenUse, claims: Omit<PageClaims, 'exp'>): string {
  const exp = Math.floor((signer.clock.now() + LIFETIME_MS[use]) / 1000)
  const signed = `${HEADER}.${toBase64Url(JSON.stringify({ ...claims, exp }))}`
  return `${signed}.${hmacBase64Url(keyFor(signer, use), signed)}`
}

/** Gives `undefined` unless the token is ours, is for this use, and has not expired. */
export function readToken(signer: Signer, use: TokenUse, token: unknown): PageClaims | undefined {
  const [, signed, payload, signature] = (typeof token === 'string' && TOKEN.exec(token)) || []
  if (!signed || !payload || !signature) return undefined
  if (!equalInConstantTime(hmacBase64Url(keyFor(signer, use), signed), signature)) return undefined
  const claims = Object(parseJson(new TextDecoder().decode(fromBase64Url(payload))))
  const isCurrent = signer.clock.now() < claims.exp * 1000
  // A given secret may also sign another service's tokens.
  return isCurrent && typeof claims.jti === 'string' && claims.data ? claims : undefined
}
