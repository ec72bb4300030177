// The wallet's side of any anchor. `anchors/` makes the calls, `catalogue/` knows the anchors,
// `routes/` compares them, `transfers/` runs whole transfers, and `proofs/` proves finished ones.

import * as z from 'zod/mini'
import { parseOptions } from '../options.ts'
import { homeDomainOption } from '../sep/common/domains.ts'
import { LruMap } from '../traffic/lru-map.ts'
import { type AnchorClient, clientOf } from './anchors/client.ts'
import { Connection } from './anchors/connection.ts'
import { Anchors } from './catalogue/catalogue.ts'
import type { Catalogue } from './catalogue/types.ts'
import { contextFor } from './context.ts'
import { type RampOptions, readRampOptions } from './options.ts'
import { makeProof, type ProofOptions } from './proofs/make.ts'
import type { Proof } from './proofs/proof.ts'
import { type ProofVerification, type VerifyProofOptions, verifyProof } from './proofs/verify.ts'
import { createComparer } from './routes/compare.ts'
import type { Comparison, Route, RoutesOptions } from './routes/route.ts'
import type {
  CashOutOptions,
  ResumeOptions,
  SendOptions,
  TopUpOptions,
} from './transfers/options.ts'
import type { RouteTransferOptions } from './transfers/routed/options.ts'
import { RoutedTransfers } from './transfers/routed/routed.ts'
import type { Transfer } from './transfers/transfer.ts'
import { Transfers } from './transfers/transfers.ts'

/** How many anchors' stellar.toml files and tokens are kept. */
const MAX_CONNECTIONS = 1000

/**
 * `topUp`, `cashOut`, `send` and `transfer` resolve when their transfer is complete. A call that
 * repeats an unfinished one resumes it, and does not pay again.
 */
export interface Ramp {
  /** The CAIP-2 id, such as `stellar:pubnet`. */
  readonly network: string
  /** The anchors that `routes` compares. */
  readonly catalogue: Catalogue
  /** Turns money into tokens. It is complete when the ledger shows them. */
  topUp(options: TopUpOptions): Promise<Transfer>
  /** Turns tokens into money. */
  cashOut(options: CashOutOptions): Promise<Transfer>
  /** Pays someone through their anchor, as the sending side of SEP-31. */
  send(options: SendOptions): Promise<Transfer>
  /** Compares the ways from money to tokens, from tokens to money, or from money to money. */
  routes(options: RoutesOptions): Promise<Comparison>
  /** Runs one of a comparison's routes. A money-to-money route is one transfer of two legs. */
  transfer(options: RouteTransferOptions): Promise<Transfer>
  /** The journal's transfers on this network, newest first. */
  transfers(): Transfer[]
  /** Takes an open transfer to its end. `route` gives a money-to-money one another second leg. */
  resume(id: string, options?: ResumeOptions & { route?: Route | undefined }): Promise<Transfer>
  /** Stops following an open transfer. It does not bring back what was paid. */
  abandon(id: string): Transfer
  /** The typed calls of one anchor. `signal` ends any of them. */
  anchor(domain: string, options?: { signal?: AbortSignal | undefined }): AnchorClient
  /** Signs a proof of payment for a completed transfer. */
  proof(id: string, options?: ProofOptions): Promise<Proof>
  /** Checks anyone's proof against the ledger, and says which parts are only an anchor's word. */
  verifyProof(proof: unknown, options?: VerifyProofOptions): Promise<ProofVerification>
  /** Ends the catalogue's checks within 3 seconds. Call it before you close the journal. */
  close(): Promise<void>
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
  const anchors = new Anchors(context)
  const publicOnly = { ...context, allowPrivateAddresses: false }
  const connections = new LruMap<Connection>(MAX_CONNECTIONS)
  function connect(domain: string): Connection {
    const isPublicOnly = context.allowPrivateAddresses && anchors.mustBePublic(domain)
    const key = `${domain} ${isPublicOnly}`
    const connection =
      connections.get(key) ?? new Connection(isPublicOnly ? publicOnly : context, domain)
    connections.set(key, connection)
    return connection
  }
  const transfers = new Transfers(context, connect)
  const routed = new RoutedTransfers(context, transfers)
  return {
    network: context.network.id,
    catalogue: anchors.asCatalogue(),
    topUp: (options) => transfers.start('top-up', options),
    cashOut: (options) => transfers.start('cash-out', options),
    send: (options) => transfers.start('send', options),
    routes: createComparer(context, anchors),
    transfer: (options) => routed.start(options),
    transfers: () => routed.list(),
    resume: (id, options = {}) => routed.resume(id, options),
    abandon: (id) => routed.abandon(id),
    proof: async (id, options = {}) => makeProof(context, routed.get(id), options),
    verifyProof: (proof, options = {}) => verifyProof(context, proof, options),
    close: () => anchors.checker.close(),
    anchor(domain, { signal } = {}) {
      parseOptions(z.object({ domain: homeDomainOption }), { domain })
      return clientOf(connect(domain), context.clock, signal)
    },
  }
}
