import { parseOptions } from '../options.ts'
import { connect, type Ledger } from '../stellar/ledger.ts'
import { outgoingFilter } from '../stellar/movements.ts'
import { type Network, rpcUrlsFor } from '../stellar/network.ts'
import { Backoff, retryOption } from '../traffic/backoff.ts'
import { systemClock as clock } from '../traffic/clock.ts'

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
    backoff: new Backoff({ retry: parseOptions(retryOption, {}), clock }),
    filter: outgoingFilter(account),
    background: false,
  })
}
