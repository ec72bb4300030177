import { ConfigError } from '../errors.ts'
import { parseOptions } from '../options.ts'
import { connect, type Ledger } from '../stellar/ledger.ts'
import { outgoingFilter } from '../stellar/movements.ts'
import { type Network, networkOption, rpcUrlsFor } from '../stellar/network.ts'
import { Backoff, retryOption } from '../traffic/backoff.ts'
import { systemClock as clock } from '../traffic/clock.ts'
import { postWithFetch } from '../traffic/post.ts'
import { UsageError } from './failure.ts'
import type { Settings } from './settings.ts'

/** A command's view of the ledger, for work that `account` does. */
export function ledgerFor(
  network: Network,
  rpcUrl: string | string[] | undefined,
  account: string,
): Ledger {
  return connect({
    network,
    clock,
    urls: rpcUrlsFor(network, rpcUrl),
    post: postWithFetch(fetch),
    backoff: new Backoff({ retry: parseOptions(retryOption, {}), clock }),
    filter: outgoingFilter(account),
    background: false,
  })
}

/** The network and the node that the settings name. */
export function connectionIn(settings: Settings) {
  const name = settings.get('network')
  const { data: network } = networkOption.safeParse(name?.value.toLowerCase() ?? 'testnet')
  if (!network) throw new UsageError(`${name?.origin} must be testnet or pubnet.`)

  const url = network.defaultRpcUrl ? settings.get('rpcUrl') : settings.require('rpcUrl')
  try {
    return { network, rpcUrl: rpcUrlsFor(network, url?.value) }
  } catch (error) {
    if (!url || !(error instanceof ConfigError)) throw error
    throw new UsageError(error.message.replace('`rpcUrl`', url.origin))
  }
}

/** Calls nobody yet. */
export function openLedger(settings: Settings, account: string): Ledger {
  const { network, rpcUrl } = connectionIn(settings)
  return ledgerFor(network, rpcUrl, account)
}
