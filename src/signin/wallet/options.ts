import * as z from 'zod/mini'
import { callback, clockOption, invalidOption, parseOptions, signalOption } from '../../options.ts'
import { domainOption, homeDomainOption } from '../../sep/common/domains.ts'
import { signerFailed } from '../../sep/common/errors.ts'
import { isLoopbackDomain } from '../../sep/sep1.ts'
import { isAddress } from '../../stellar/address.ts'
import { parseMemo } from '../../stellar/memo.ts'
import { type NetworkOption, networkOption } from '../../stellar/network.ts'
import { type RpcUrlOption, rpcNodesFor, rpcUrlOption } from '../../stellar/rpc/nodes.ts'
import { Rpc } from '../../stellar/rpc/rpc.ts'
import { accountOf, type Signer, type Wallet } from '../../stellar/signers.ts'
import { Backoff, retryOption } from '../../traffic/backoff.ts'
import type { Clock } from '../../traffic/clock.ts'
import { postWithFetch } from '../../traffic/post.ts'
import { createRemote } from '../../traffic/remote.ts'
import type { Attempt } from './attempt.ts'

/** A signer of the paying client, or a service that has only a wallet's `signTransaction`. */
export type SignInSigner = Signer | ({ address: string } & Pick<Wallet, 'signTransaction'>)

export type SignInOptions = {
  /** The domain whose stellar.toml names the server, such as `example.com` or `localhost:8000`. */
  homeDomain: string
  network: NetworkOption
  /** A secret key, a wallet or a contract account. Give several to reach a threshold. */
  signer: SignInSigner | SignInSigner[]
  /** The G… or M… address to sign in as. @default the first signer's address */
  account?: string | undefined
  /** An id memo in decimal, which names one user of a shared G… account. */
  memo?: string | undefined
  /** Your wallet's domain, and a signer for the `SIGNING_KEY` in its stellar.toml. */
  clientDomain?: { domain: string; signer: SignInSigner } | undefined
  /** The node with which a contract account checks a challenge. Only testnet has a default. */
  rpcUrl?: RpcUrlOption | undefined
  /**
   * Lets the server be on a private network, or on this machine.
   * @default true only if `homeDomain` is this machine
   */
  allowPrivateAddresses?: boolean | undefined
  signal?: AbortSignal | undefined
  /** The `fetch` for the server. @default `node:http` on Node, and elsewhere the global `fetch` */
  fetch?: typeof fetch | undefined
  /** The `fetch` for RPC calls. @default the global `fetch` */
  rpcFetch?: typeof fetch | undefined
  clock?: Clock | undefined
}

/** A transaction holds 20 signatures, and the server and the client domain need one each. */
const MAX_SIGNERS = 18

const anything = z.optional(z.unknown())

const signInOptions = z.strictObject({
  homeDomain: homeDomainOption,
  network: networkOption,
  signer: anything,
  account: z.optional(z.string().check(z.refine(isAddress, 'must be a G…, M… or C… address'))),
  memo: z.optional(z.string()),
  clientDomain: z.optional(z.strictObject({ domain: domainOption, signer: anything })),
  rpcUrl: rpcUrlOption,
  allowPrivateAddresses: z.optional(z.boolean()),
  signal: signalOption,
  fetch: z.optional(callback<typeof fetch>()),
  rpcFetch: z.optional(callback<typeof fetch>()),
  clock: clockOption,
})

export function readSignInOptions(options: SignInOptions): Omit<Attempt, 'toml'> {
  const parsed = parseOptions(signInOptions, options)
  const { homeDomain, network, account, clientDomain, signal, fetch, clock } = parsed
  const [first, ...others] = [parsed.signer].flat().map((each) => accountOf(each, signerFailed))
  if (!first || others.length >= MAX_SIGNERS) {
    throw invalidOption('signer', `must be 1 to ${MAX_SIGNERS} signers`)
  }
  const memo = parsed.memo === undefined ? undefined : parseMemo('id', parsed.memo)?.value
  if (parsed.memo !== undefined && memo === undefined) {
    throw invalidOption('memo', 'must be a whole number of 64 bits, in decimal')
  }
  const allowPrivate = parsed.allowPrivateAddresses ?? isLoopbackDomain(homeDomain)
  return {
    ...{ homeDomain, network, account, memo, signal, clock },
    signers: [first, ...others],
    clientDomain: clientDomain && {
      domain: clientDomain.domain,
      signer: accountOf(clientDomain.signer, signerFailed, 'clientDomain.signer'),
    },
    remote: createRemote({ fetch, clock, allowPrivate }),
    rpc: () =>
      new Rpc({
        network,
        clock,
        nodes: rpcNodesFor(network, parsed.rpcUrl),
        post: postWithFetch(parsed.rpcFetch),
        backoff: new Backoff({ retry: parseOptions(retryOption, {}), clock }),
        background: false,
      }),
  }
}
