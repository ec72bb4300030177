// `createSignIn`: the sign-in server on its own, with its own connection to the ledger.

import * as z from 'zod/mini'
import { callback, clockOption, parseOptions } from '../options.ts'
import { originOf } from '../sep/sep1.ts'
import { Key, type SecretKey } from '../stellar/keys.ts'
import { connect } from '../stellar/ledger.ts'
import { type NetworkOption, networkOption } from '../stellar/network.ts'
import { type RpcUrlOption, rpcNodesFor, rpcUrlOption } from '../stellar/rpc/nodes.ts'
import { outgoingFilter } from '../stellar/tokens/movements.ts'
import { isOpenStore, type OpenStore, type Store } from '../store/store.ts'
import { Backoff, type RetryOptions, retryOption } from '../traffic/backoff.ts'
import type { Clock } from '../traffic/clock.ts'
import { postWithFetch, postWithNode } from '../traffic/post.ts'
import { createRemote } from '../traffic/remote.ts'
import { homeDomainOption, type SignInTuning, signInShape } from './options.ts'
import { openSignIn, type SignIn } from './server.ts'

export type SignInServerOptions = SignInTuning & {
  network: NetworkOption
  /** A URL or `{ url, headers }`, or several in order of preference. Only testnet has a default. */
  rpcUrl?: RpcUrlOption | undefined
  /** Signs challenges. Its address is the `SIGNING_KEY` in your stellar.toml. */
  signingKey: SecretKey
  /** The domain that serves your stellar.toml. Of several, the first is the default. */
  homeDomain: string | string[]
  /** Records the challenges that have been used. It can be the gate's. */
  store: Store
  /** Lets a `client_domain` be on a private network, or on this machine. @default false */
  allowPrivateAddresses?: boolean | undefined
  /** Told when the store or the RPC node fails. @default prints the message */
  onError?: ((error: unknown) => void) | undefined
  /** How RPC calls are retried. */
  retry?: RetryOptions | undefined
  /**
   * The `fetch` for RPC calls and for wallets' stellar.toml files.
   * @default `node:http` on Node, and elsewhere the global `fetch`
   */
  fetch?: typeof fetch | undefined
  clock?: Clock | undefined
}

const serverOptions = z.strictObject({
  ...signInShape,
  network: networkOption,
  rpcUrl: rpcUrlOption,
  signingKey: z.optional(z.unknown()),
  homeDomain: z.pipe(
    z.transform((given: unknown) => [given].flat()),
    z.tuple([homeDomainOption], homeDomainOption),
  ),
  store: z.custom<OpenStore>(isOpenStore, "must be a store, such as sqliteStore('tollgate.db')"),
  allowPrivateAddresses: z._default(z.boolean(), false),
  onError: z.optional(callback<(error: unknown) => void>()),
  retry: retryOption,
  fetch: z.optional(callback<typeof fetch>()),
  clock: clockOption,
})

/**
 * Creates a sign-in server. It checks its options at once, and runs nothing in the background.
 *
 * @example
 * const signIn = createSignIn({ network: 'testnet', signingKey: 'S…', homeDomain, store })
 * app.route('/auth', signIn)
 * app.get('/profile', signIn.required, (c) => c.json(c.var.user))
 */
export function createSignIn(options: SignInServerOptions): SignIn {
  const settings = parseOptions(serverOptions, options)
  const { network, clock, fetch, homeDomain: homeDomains } = settings
  const key = Key.from(settings.signingKey, 'signingKey')
  const ledger = connect({
    network,
    clock,
    nodes: rpcNodesFor(network, settings.rpcUrl),
    post: (!fetch && postWithNode) || postWithFetch(fetch),
    backoff: new Backoff(settings),
    filter: outgoingFilter(key.address),
    background: false,
  })
  return openSignIn({
    ...settings,
    ledger,
    store: settings.store.methods,
    key,
    homeDomains,
    endpoint: originOf(settings.webAuthDomain ?? homeDomains[0]),
    remote: createRemote({ fetch, clock, allowPrivate: settings.allowPrivateAddresses }),
  })
}
