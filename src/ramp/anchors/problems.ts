// Finds what would stop a wallet from using an anchor. It only reads, and signs nothing.

import { StrKey } from '@stellar/stellar-sdk/base'
import { messageOf, TollgateError } from '../../errors.ts'
import { codeOf } from '../../sep/common/assets.ts'
import { SignInError } from '../../sep/common/errors.ts'
import { printable } from '../../sep/common/text.ts'
import {
  brokenTablesIn,
  isLoopbackDomain,
  MAX_TOML_BYTES,
  originOf,
  type StellarToml,
} from '../../sep/sep1.ts'
import { signInWith } from '../../signin/wallet/sign-in.ts'
import { randomBytes } from '../../stellar/crypto.ts'
import { assetNamed } from '../../stellar/tokens/currency.ts'
import { type Connection, serverIn } from './connection.ts'
import type { AnchorInfo } from './info.ts'
import { dealsIn } from './offers.ts'
import { type AnchorOffer, assetsIn, offersIn } from './summary.ts'

export type AnchorProblem = {
  code:
    | 'no-toml'
    | 'broken-toml'
    | 'no-signing-key'
    | 'wrong-network'
    | 'plain-http'
    | 'no-cors'
    | 'server-failed'
    | 'no-issuer'
    | 'no-sign-in'
    | 'bad-challenge'
    | 'no-offers'
  message: string
}

export type AnchorCheck = { name: string | null; offers: AnchorOffer[]; problems: AnchorProblem[] }

const URL_FIELDS = [
  'WEB_AUTH_ENDPOINT',
  'WEB_AUTH_FOR_CONTRACTS_ENDPOINT',
  'TRANSFER_SERVER',
  'TRANSFER_SERVER_SEP0024',
  'KYC_SERVER',
  'DIRECT_PAYMENT_SERVER',
  'ANCHOR_QUOTE_SERVER',
]
/** Many servers send CORS headers only to a request that names its origin. */
const ORIGIN = 'https://wallet.example'
const TIMEOUT_MS = 10_000
const MAX_PROBLEMS = 100

const problem = (code: AnchorProblem['code'], message: string): AnchorProblem[] => [
  { code, message },
]

export async function checkAnchor(
  connection: Connection,
  readInfo: () => Promise<AnchorInfo>,
  signal: AbortSignal | undefined,
): Promise<AnchorCheck> {
  let toml: StellarToml
  try {
    toml = await connection.toml(signal)
  } catch (error) {
    signal?.throwIfAborted()
    return { name: null, offers: [], problems: problem('no-toml', messageOf(error)) }
  }
  const inFields = inToml(connection, toml)
  // A challenge cannot be checked without the right key and network, which are reported already.
  const canSignIn = !inFields.some(({ code }) => code !== 'plain-http')
  const [info, asServed, inChallenge] = await Promise.all([
    readInfo(),
    inReplies(connection, toml, signal),
    canSignIn ? inSignIn(connection, toml, signal) : [],
  ])
  signal?.throwIfAborted()
  const problems = [...inFields, ...asServed, ...inChallenge, ...inInfo(info, toml)]
  return {
    name: info.name ?? null,
    offers: offersIn(info),
    problems: problems.slice(0, MAX_PROBLEMS),
  }
}

function inToml({ domain, parts: { context } }: Connection, toml: StellarToml): AnchorProblem[] {
  const { SIGNING_KEY: key, NETWORK_PASSPHRASE: passphrase } = toml
  const found: AnchorProblem[][] = []
  if (typeof key !== 'string' || !StrKey.isValidEd25519PublicKey(key)) {
    const message = 'The stellar.toml has no valid SIGNING_KEY, so no sign-in can be checked.'
    found.push(problem('no-signing-key', message))
  }
  if (passphrase && passphrase !== context.network.passphrase) {
    const message = `It is on another network ("${printable(passphrase)}"), not on ${context.network.id}.`
    found.push(problem('wrong-network', message))
  }
  if (!toml.WEB_AUTH_ENDPOINT) {
    found.push(problem('no-sign-in', 'The stellar.toml has no WEB_AUTH_ENDPOINT.'))
  }
  for (const field of isLoopbackDomain(domain) ? [] : URL_FIELDS) {
    const url = toml[field]
    if (typeof url === 'string' && /^\s*http:/i.test(url)) {
      found.push(problem('plain-http', `${field} is plain HTTP, so it is not called.`))
    }
  }
  return found.flat()
}

/** What shows only in the replies themselves: their CORS headers, and the stellar.toml's text. */
async function inReplies(
  { domain, parts: { remote } }: Connection,
  toml: StellarToml,
  signal?: AbortSignal,
) {
  const request = { headers: { Origin: ORIGIN }, maxBytes: MAX_TOML_BYTES, timeoutMs: TIMEOUT_MS }
  // A server that does not answer is reported by the calls that need it.
  const get = (url: string) => remote(url, { ...request, signal }).catch(() => undefined)
  const urls = new Map([['The stellar.toml', `${originOf(domain)}/.well-known/stellar.toml`]])
  if (typeof toml.WEB_AUTH_ENDPOINT === 'string') {
    urls.set('The SEP-10 server', toml.WEB_AUTH_ENDPOINT)
  }
  for (const sep of [6, 24, 38] as const) {
    const server = serverIn(toml, sep)
    if (server) urls.set(`The SEP-${sep} server`, `${server.replace(/\/$/, '')}/info`)
  }
  const replies = await Promise.all([...urls.values()].map(get))
  const broken = replies[0]?.status === 200 ? brokenTablesIn(replies[0].body) : []
  return [
    ...broken.flatMap((table) =>
      problem('broken-toml', `The stellar.toml has a mistake in ${table}, which is left out.`),
    ),
    ...[...urls.keys()].flatMap((name, i) => {
      const reply = replies[i]
      // A browser hides this header, and shows no reply at all without it.
      if (!reply || reply.status >= 500 || 'document' in globalThis) return []
      const allowed = reply.headers.get('Access-Control-Allow-Origin')
      if (allowed === '*' || allowed === ORIGIN) return []
      return problem('no-cors', `${name} does not allow CORS, so browsers cannot read it.`)
    }),
  ]
}

/** Asks for a challenge for a random account, and stops when it has passed every check. */
async function inSignIn(connection: Connection, toml: StellarToml, signal?: AbortSignal) {
  const { network, clock, ledger } = connection.parts.context
  const address = StrKey.encodeEd25519PublicKey(randomBytes(32))
  const passed = new TollgateError('passed', 'The challenge is ready to be signed.')
  const stop = () => Promise.reject(passed)
  const signer = { knownAddress: address, address: async () => address }
  return signInWith({
    ...{ toml, network, clock, signal },
    homeDomain: connection.domain,
    signers: [{ ...signer, transact: stop, authorise: stop }],
    remote: connection.parts.remote,
    rpc: () => ledger.rpc,
  }).then(
    () => [],
    (error) => {
      if (error === passed) return []
      const code = error instanceof SignInError ? error.code : undefined
      if (code === 'wrong-network') return problem(code, error.message)
      if (code === 'invalid-challenge') return problem('bad-challenge', error.message)
      return problem('server-failed', `SEP-10: ${messageOf(error)}`)
    },
  )
}

function inInfo(info: AnchorInfo, { CURRENCIES }: StellarToml): AnchorProblem[] {
  const { sep6, sep24, sep31, failures } = info
  const lists = [sep6?.deposit, sep6?.withdraw, sep24?.deposit, sep24?.withdraw, sep31?.receive]
  const offered = lists.flatMap((list) =>
    Object.entries(list ?? {}).flatMap(([code, { enabled }]) => (enabled === false ? [] : code)),
  )
  const withoutIssuer = [CURRENCIES].flat().flatMap((listed) => {
    const { code, issuer, contract } = Object(listed)
    return typeof code === 'string' && !contract && !assetNamed(`${code}:${issuer}`) ? code : []
  })
  const known = assetsIn(info).filter((asset) => dealsIn(info, asset))
  const unclear = [...new Set([...offered, ...withoutIssuer])].filter(
    (code) => code !== 'native' && !known.some((asset) => codeOf(asset) === code),
  )
  const found = [
    ...failures.flatMap(({ message }) => problem('server-failed', message)),
    ...unclear.flatMap((code) =>
      problem('no-issuer', `${printable(code)} is listed with no valid issuer, or with several.`),
    ),
  ]
  if (found.length > 0 || offersIn(info).length > 0) return found
  return problem('no-offers', 'It offers no transfer by SEP-6, SEP-24 or SEP-31.')
}
