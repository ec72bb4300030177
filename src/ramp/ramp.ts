// The wallet's side of any anchor. `anchors/` makes the calls, and `transfers/` runs whole transfers.

import * as z from 'zod/mini'
import { parseOptions } from '../options.ts'
import { homeDomainOption } from '../sep/common/domains.ts'
import { LruMap } from '../traffic/lru-map.ts'
import { type AnchorClient, clientOf } from './anchors/client.ts'
import { Connection } from './anchors/connection.ts'
import { contextFor } from './context.ts'
import { type RampOptions, readRampOptions } from './options.ts'
import type {
  CashOutOptions,
  ResumeOptions,
  SendOptions,
  TopUpOptions,
} from './transfers/options.ts'
import type { Transfer } from './transfers/transfer.ts'
import { Transfers } from './transfers/transfers.ts'

/** How many anchors' stellar.toml files and tokens are kept. */
const MAX_CONNECTIONS = 1000

/**
 * `topUp`, `cashOut` and `send` resolve when their transfer is complete. A call that repeats an
 * unfinished one resumes it, and does not pay again.
 */
export interface Ramp {
  /** Turns money into tokens. It is complete when the ledger shows them. */
  topUp(options: TopUpOptions): Promise<Transfer>
  /** Turns tokens into money. */
  cashOut(options: CashOutOptions): Promise<Transfer>
  /** Pays someone through their anchor, as the sending side of SEP-31. */
  send(options: SendOptions): Promise<Transfer>
  /** The journal's transfers on this network, newest first. */
  transfers(): Transfer[]
  /** Takes an open transfer to its end. */
  resume(id: string, options?: ResumeOptions): Promise<Transfer>
  /** Stops following an open transfer. It does not bring back what was paid. */
  abandon(id: string): Transfer
  /** The typed calls of one anchor. `signal` ends any of them. */
  anchor(domain: string, options?: { signal?: AbortSignal | undefined }): AnchorClient
}

/**
 * Creates a ramp. It checks its options at once, and makes no call until it is used.
 *
 * @example
 * const ramp = createRamp({ signer: 'S…', network: 'testnet', journal: sqliteJournal('buyer.db') })
 * await ramp.topUp({ anchor: 'anchor.example.com', amount: '20', kyc, onProgress })
 */
export function createRamp(options: RampOptions): Ramp {
  const context = contextFor(readRampOptions(options))
  const connections = new LruMap<Connection>(MAX_CONNECTIONS)
  function connect(domain: string): Connection {
    const connection = connections.get(domain) ?? new Connection(context, domain)
    connections.set(domain, connection)
    return connection
  }
  const transfers = new Transfers(context, connect)
  return {
    topUp: (options) => transfers.start('top-up', options),
    cashOut: (options) => transfers.start('cash-out', options),
    send: (options) => transfers.start('send', options),
    transfers: () => transfers.list(),
    resume: (id, options = {}) => transfers.resume(id, options),
    abandon: (id) => transfers.abandon(id),
    anchor(domain, { signal } = {}) {
      parseOptions(z.object({ domain: homeDomainOption }), { domain })
      return clientOf(connect(domain), context.clock, signal)
    },
  }
}
