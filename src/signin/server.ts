// This folder tells who a caller is, by SEP-10 and SEP-45. This file is the server's routes: a GET
// gives a challenge, and a POST of the signed challenge gives a token.

import { Hono, type MiddlewareHandler } from 'hono'
import { cors } from 'hono/cors'
import { messageOf, UnavailableError } from '../errors.ts'
import { invalidOption } from '../options.ts'
import { invalidChallenge, SignInError } from '../sep/common/errors.ts'
import { CLOCK_SKEW_MS } from '../sep/sep10.ts'
import { utf8 } from '../stellar/crypto.ts'
import type { Key } from '../stellar/keys.ts'
import type { Ledger } from '../stellar/ledger.ts'
import type { StoreMethods } from '../store/store.ts'
import { readUpTo } from '../traffic/body.ts'
import { parseJson } from '../traffic/json.ts'
import type { Remote } from '../traffic/remote.ts'
import { accountScheme } from './accounts.ts'
import { clientDomainFinder } from './client-domains.ts'
import { contractScheme } from './contracts.ts'
import type { SignInSettings } from './options.ts'
import { Refusal } from './refusal.ts'
import type { Scheme } from './scheme.ts'
import { issueToken, type TokenParts, type User, userIn } from './tokens.ts'

export type { User }

/** How long a challenge can be answered. SEP-10 recommends this, to leave time for several signers. */
const CHALLENGE_MS = 15 * 60_000
const MAX_BODY_BYTES = 64 * 1024

/** A Hono app that serves SEP-10 at `/`, and SEP-45 at `/contracts`. */
export type SignIn = Hono & {
  /** Middleware that sets `c.var.user`, or answers 403 to a request without a valid token. */
  required: MiddlewareHandler<{ Variables: { user: User } }>
  /** The user whose token is in the request's `Authorization` header, for any framework. */
  userOf(request: Request): Promise<User | undefined>
  /** The network on which users prove their accounts. */
  readonly networkPassphrase: string
}

export type SignInParts = SignInSettings & {
  ledger: Ledger
  store: StoreMethods
  key: Key
  /** The first is the default. */
  homeDomains: string[]
  /** The public URL at which the app is mounted. It is the tokens' `iss`. */
  endpoint: string
  remote: Remote
  /** Told of each failure that is the server's own. @default prints its message */
  onError?: ((error: unknown) => void) | undefined
}

export function openSignIn(parts: SignInParts): SignIn {
  const { ledger, store, key, homeDomains, endpoint, contractId, jwtSecret } = parts
  const { network, clock } = ledger
  if (parts.requireClientDomain && parts.clientDomains.length === 0) {
    throw invalidOption('requireClientDomain', 'needs `clientDomains`, or nobody could sign in')
  }
  const webAuthDomain = parts.webAuthDomain ?? new URL(endpoint).hostname
  const findClientDomain = clientDomainFinder({ ...parts, clock, serverAccount: key.address })
  const secret = jwtSecret ? utf8(jwtSecret) : key.deriveSecret(`sign-in tokens ${network.id}`)
  const tokens: TokenParts = {
    secret,
    issuer: endpoint,
    homeDomains,
    tokenMs: parts.tokenMs,
    clock,
  }

  async function challengeFor(scheme: Scheme, query: Record<string, string | undefined>) {
    const { account = '', memo } = query
    scheme.checkUser(account, memo)
    const homeDomain = query.home_domain || homeDomains[0]
    if (!homeDomain || !homeDomains.includes(homeDomain)) {
      throw new Refusal(400, `\`home_domain\` must be one of: ${homeDomains.join(', ')}.`)
    }
    const clientDomain = await findClientDomain(query.client_domain)
    const serverAccount = key.address
    const terms = { account, memo, homeDomain, webAuthDomain, serverAccount, clientDomain }
    return scheme.issue(terms, clock.now() + CHALLENGE_MS)
  }

  async function tokenFor(scheme: Scheme, signed: string) {
    const { terms, id, expiresAt, verify } = await scheme.read(signed)
    // Another service may sign its challenges with the same key.
    if (!homeDomains.includes(terms.homeDomain) || terms.webAuthDomain !== webAuthDomain) {
      throw invalidChallenge('is for another domain')
    }
    if (clock.now() > expiresAt) throw invalidChallenge('has expired')
    await verify()
    // The record outlasts the challenge, since another process's clock may be behind this one's.
    const use = {
      name: `sign-in ${id}`,
      now: Math.floor(clock.now()),
      until: expiresAt + CLOCK_SKEW_MS,
    }
    if (!(await store.useOnce(use))) throw invalidChallenge('has been used already')
    return issueToken(tokens, terms, id)
  }

  const app = new Hono()
  function serve(path: string, scheme: Scheme) {
    app.use(path, cors({ allowMethods: ['GET', 'POST'] }), noStore)
    app.get(path, async (c) => {
      const challenge = await challengeFor(scheme, c.req.query())
      return c.json({ [scheme.field]: challenge, network_passphrase: network.passphrase })
    })
    app.post(path, async (c) =>
      c.json({ token: await tokenFor(scheme, await fieldIn(c.req.raw, scheme.field)) }),
    )
  }
  serve('/', accountScheme(ledger, key))
  if (contractId) serve('/contracts', contractScheme(ledger, key, contractId))
  app.onError((error, c) => {
    if (error instanceof Refusal) return c.json({ error: error.message }, error.status)
    if (error instanceof SignInError) return c.json({ error: error.message }, 400)
    ;(parts.onError ?? printError)(error)
    const status = error instanceof UnavailableError ? 503 : 500
    return c.json({ error: 'Sign-in is not working at the moment. Try again later.' }, status)
  })

  const userOf: SignIn['userOf'] = async ({ headers }) =>
    userIn(tokens, headers.get('Authorization'))
  const required: SignIn['required'] = async (c, next) => {
    const user = await userOf(c.req.raw)
    if (!user) {
      const error = 'Sign in, and send the token as `Authorization: Bearer <token>`.'
      return c.json({ type: 'authentication_required', error }, 403)
    }
    c.set('user', user)
    await next()
  }
  return Object.assign(app, { required, userOf, networkPassphrase: network.passphrase })
}

/** Keeps an answer that is for one caller out of every cache. */
export const noStore: MiddlewareHandler = (c, next) => {
  c.header('Cache-Control', 'no-store')
  return next()
}

const printError = (error: unknown) => console.error(`Sign-in failed: ${messageOf(error)}`)

/** Reads one field of a JSON or form body. */
async function fieldIn({ body, headers }: Request, name: string): Promise<string> {
  const bytes = await readUpTo(body, MAX_BODY_BYTES).catch(() => {
    throw new Refusal(400, 'The body could not be read.')
  })
  if (!bytes) throw new Refusal(413, `The body must be at most ${MAX_BODY_BYTES} bytes.`)
  const text = new TextDecoder().decode(bytes)
  const isForm = /^application\/x-www-form-urlencoded/i.test(headers.get('Content-Type') ?? '')
  const value = isForm ? new URLSearchParams(text).get(name) : Object(parseJson(text))[name]
  if (typeof value === 'string' && value) return value
  throw new Refusal(400, `\`${name}\` is required, in a JSON or form body.`)
}
