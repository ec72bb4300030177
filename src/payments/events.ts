import type { Checkpoint } from '../audit/checkpoint.ts'
import type { AuditEntry, AuditSession } from '../audit/entry.ts'
import type { RefusalCode } from '../protocol/refusal.ts'
import type { RpcCall } from '../stellar/rpc/rpc.ts'
import type { TrafficEvent } from '../traffic/backoff.ts'
import type { Payment } from './payment.ts'
import type { Step } from './states.ts'

export type EngineEvents = {
  /** A payment took a step in this process, and the step is committed. */
  payment: { step: Step; payment: Payment }
  /** This process opened an audit session. */
  session: AuditSession
  /** This process appended an entry to the audit log. */
  entry: AuditEntry
  /** This process signed a checkpoint. Keep a copy outside the store. */
  checkpoint: Checkpoint
  /** A credential was answered with 402. */
  refusal: { code: RefusalCode; detail: string; route: string }
  /** A request was answered with 429 for being over `rateLimit`. */
  rateLimited: { by: 'caller' | 'payer'; key: string; route: string; limit: number; waitMs: number }
  /** The sponsor can spend less XLM than `sponsor.lowBalance`. At most once a minute. */
  sponsorLow: { address: string; balance: string }
  /** One try of an RPC call has ended. */
  rpc: RpcCall
  /** An RPC node limited us, or a call to it is being retried. */
  traffic: TrafficEvent
  /** Something failed that the operator should know of: the RPC node, the store, a handler. */
  error: { error: unknown; payment?: string }
}
