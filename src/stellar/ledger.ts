import type { Clock } from '../traffic/clock.ts'
import type { Network } from './network.ts'
import { Entries } from './rpc/entries.ts'
import { FeeMarket } from './rpc/fees.ts'
import { Rpc, type RpcParts } from './rpc/rpc.ts'
import { Watcher, type WatcherParts } from './watcher/watcher.ts'

/** One network, and the ways of looking at it that callers share. */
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
