// This folder is the client that signs in to a server. The server is not trusted: a challenge is
// signed only once it is known to be the server's, and to say exactly what was asked for.

import { invalidOption } from '../../options.ts'
import { invalidChallenge, SignInError } from '../../sep/common/errors.ts'
import { printable } from '../../sep/common/text.ts'
import { fetchToml, signingKeyIn } from '../../sep/sep1.ts'
import type { ChallengeTerms } from '../../sep/sep10.ts'
import { isContract } from '../../stellar/address.ts'
import { fromBase64Url } from '../../stellar/crypto.ts'
import { abortable } from '../../traffic/clock.ts'
import { parseJson } from '../../traffic/json.ts'
import { accountScheme } from './accounts.ts'
import type { Attempt } from './attempt.ts'
import { contractScheme } from './contracts.ts'
import { readSignInOptions, type SignInOptions } from './options.ts'

const LIMITS = { maxBytes: 64 * 1024, timeoutMs: 30_000 }
const JWT = /^[\w-]+\.[\w-]+\.[\w-]+$/

export type SignedIn = {
  /** Send it as `Authorization: Bearer <token>`. */
  token: string
  /** The G…, M… or C… address that signed in. */
  account: string
  /** When the token ends, in milliseconds since the epoch, if it says. */
  expiresAt: number | undefined
}

/**
 * Signs in to the server that a domain's stellar.toml names: by SEP-45 for a contract account, and
 * otherwise by SEP-10. It tries once.
 *
 * @example
 * const { token } = await signIn({ homeDomain: 'example.com', network: 'testnet', signer: 'S…' })
 */
export async function signIn(options: SignInOptions): Promise<SignedIn> {
  const attempt = readSignInOptions(options)
  const toml = await fetchToml(attempt.remote, attempt.homeDomain, attempt.signal)
  return signInWith({ ...attempt, toml })
}

/** Like `signIn`, for a caller that has read the stellar.toml and has its own connections. */
export async function signInWith(attempt: Attempt): Promise<SignedIn> {
  const { homeDomain, toml, signers, memo, signal } = attempt
  const account = attempt.account ?? (await abortable(signers[0].address(), signal))
  if (memo !== undefined && !account.startsWith('G')) {
    throw invalidOption('memo', 'can be given only with a G… account')
  }
  const scheme = isContract(account) ? contractScheme(attempt, account) : accountScheme(attempt)
  const endpoint = endpointIn(attempt, scheme.endpointField)
  const serverAccount = signingKeyIn(toml, homeDomain)
  assertNetwork(attempt, toml.NETWORK_PASSPHRASE)
  const clientDomain = attempt.clientDomain && {
    domain: attempt.clientDomain.domain,
    account: await abortable(attempt.clientDomain.signer.address(), signal),
  }

  const url = new URL(endpoint)
  const query = { account, memo, home_domain: homeDomain, client_domain: clientDomain?.domain }
  for (const [name, value] of Object.entries(query)) if (value) url.searchParams.set(name, value)
  const offered = await call(attempt, url)
  assertNetwork(attempt, offered.network_passphrase)
  const challenge = offered[scheme.field]
  if (typeof challenge !== 'string') throw serverFailed(url, `no \`${scheme.field}\``)
  const { terms, sign } = await scheme.read(challenge, serverAccount)
  assertAsAsked(terms, { account, memo, homeDomain, clientDomain }, endpoint)

  const { token } = await call(attempt, endpoint, {
    [scheme.field]: await abortable(sign(), signal),
  })
  if (typeof token !== 'string' || !JWT.test(token)) throw serverFailed(url, 'no valid `token`')
  return { token, account, expiresAt: expiryOf(token) }
}

function endpointIn({ toml, homeDomain }: Attempt, field: string): URL {
  const url = toml[field]
  if (typeof url === 'string' && URL.canParse(url)) return new URL(url)
  throw new SignInError('not-supported', `The stellar.toml of ${homeDomain} has no valid ${field}.`)
}

function assertNetwork({ network, homeDomain }: Attempt, passphrase: unknown): void {
  if (!passphrase || passphrase === network.passphrase) return
  const message = `${homeDomain} is on another network ("${printable(passphrase)}"), not on ${network.id}.`
  throw new SignInError('wrong-network', message)
}

function assertAsAsked(
  terms: ChallengeTerms,
  asked: Pick<ChallengeTerms, 'account' | 'memo' | 'homeDomain' | 'clientDomain'>,
  endpoint: URL,
): void {
  if (terms.account !== asked.account) throw invalidChallenge('is for another account')
  if (terms.memo !== asked.memo) throw invalidChallenge('does not have the memo that was asked for')
  if (terms.homeDomain !== asked.homeDomain) throw invalidChallenge('is for another home domain')
  // Servers differ on whether the port belongs in it.
  if (![undefined, endpoint.host, endpoint.hostname].includes(terms.webAuthDomain)) {
    throw invalidChallenge(`has a web_auth_domain other than ${endpoint.host}`)
  }
  // A server that has no use for the client domain leaves it out.
  const { clientDomain: named } = terms
  if (
    named &&
    (named.domain !== asked.clientDomain?.domain || named.account !== asked.clientDomain.account)
  ) {
    throw invalidChallenge('names a client domain, or a key for it, that was not asked for')
  }
}

/** A GET, or with `json` a POST. Gives the fields of a successful reply. */
async function call({ remote, signal }: Attempt, url: URL, json?: object) {
  const post = json && {
    method: 'POST',
    headers: { 'Content-Type': 'application/json' },
    body: JSON.stringify(json),
  }
  const { status, body } = await remote(url, { ...LIMITS, ...post, signal })
  const fields: Record<string, unknown> = Object(parseJson(new TextDecoder().decode(body)))
  if (status >= 200 && status < 300) return fields
  const answer = `HTTP ${status}${fields.error ? ` ("${printable(fields.error)}")` : ''}`
  if (status < 400 || status >= 500 || status === 429) throw serverFailed(url, answer)
  throw new SignInError('sign-in-refused', `${url.host} refused the sign-in with ${answer}.`)
}

const serverFailed = ({ host }: URL, answer: string) =>
  new SignInError('server-failed', `${host} answered the sign-in with ${answer}.`)

function expiryOf(token: string): number | undefined {
  try {
    const { exp } = JSON.parse(new TextDecoder().decode(fromBase64Url(token.split('.')[1] ?? '')))
    return Number(exp) * 1000 || undefined
  } catch {
    return undefined
  }
}
