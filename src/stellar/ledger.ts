// This folder is how the package talks to Stellar: RPC, accounts, tokens, transactions and watching
// the ledger. It knows nothing of HTTP payments. `connect` builds the `Ledger` that other folders
// use.

import type { Clock } from '../traffic/clock.ts'
import type { Network } from './network.ts'
import { Entries } from './rpc/entries.ts'
import { FeeMarket } from './rpc/fees.ts'
import { Rpc, type RpcParts } from './rpc/rpc.ts'
import { Watcher, type WatcherParts } from './watcher/watcher.ts'

/** A connection to one network. Its callers share the RPC client, batched reads and polling. */
export type Ledger = {
  network: Network
  clock: Clock
  rpc: Rpc
  entries: Entries
  fees: FeeMarket
  watcher: Watcher
}

export function connect(parts: RpcParts & Omit<WatcherParts, 'rpc'>): Ledger {
  const { network, clock } = parts
  const rpc = new Rpc(parts)
  return {
    network,
    clock,
    rpc,
    entries: new Entries(rpc, clock),
    fees: new FeeMarket(rpc, clock),
    watcher: new Watcher({ ...parts, rpc }),
  }
}
