// This folder is the client of one anchor, which is not trusted: every answer is bounded and checked.

import { verifyCallback } from '../../sep/common/callbacks.ts'
import { type StellarToml, signingKeyIn } from '../../sep/sep1.ts'
import type { SignedIn } from '../../signin/wallet/sign-in.ts'
import type { Clock } from '../../traffic/clock.ts'
import { type Calls, callsOf } from './calls.ts'
import type { Connection } from './connection.ts'
import { type AnchorInfo, readInfo } from './info.ts'
import { type AnchorCheck, checkAnchor } from './problems.ts'

/** One typed call for each endpoint of an anchor. It signs in, and renews its token, by itself. */
export type AnchorClient = Calls & {
  readonly domain: string
  /** The stellar.toml (SEP-1). It is read again after 10 minutes. */
  toml(): Promise<StellarToml>
  /** The stellar.toml and each SEP's `/info`, together. */
  info(): Promise<AnchorInfo>
  /** What it offers, and what would stop a wallet from using it. It needs no signer. */
  check(): Promise<AnchorCheck>
  /** The current token, by SEP-10, or by SEP-45 for a contract account. */
  signIn(): Promise<SignedIn>
  /**
   * Whether a callback is this anchor's, and at most two minutes old. `url` is the address that you
   * gave the anchor, and `body` is the request's text, unparsed.
   */
  verifyCallback(callback: { url: string; headers: HeadersInit; body: string }): Promise<boolean>
}

export function clientOf(connection: Connection, clock: Clock, signal?: AbortSignal): AnchorClient {
  const { domain } = connection
  const calls = callsOf(connection, signal)
  const toml = () => connection.toml(signal)
  const info = () => readInfo(connection, signal)
  return {
    ...calls,
    domain,
    toml,
    info,
    check: () => checkAnchor(connection, info, signal),
    signIn: () => connection.signIn(signal),
    async verifyCallback({ url, headers, body }) {
      const key = signingKeyIn(await toml(), domain)
      return verifyCallback(key, { url, headers: new Headers(headers), body, now: clock.now() })
    },
  }
}
