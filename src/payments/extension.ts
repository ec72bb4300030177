import type { WaitLimit } from '../traffic/clock.ts'

/** Work that a higher layer, such as prepaid balances, adds to an engine's recovery and shutdown. */
export interface Extension {
  /** Runs in each recovery pass. With `wait`, it also waits for the ledger until then. */
  recover(wait: WaitLimit | undefined): Promise<void>
  /** Runs about once a minute, before the revenue sums are updated and a checkpoint is signed. */
  maintain(): Promise<void>
  /** Called when the engine begins to close. */
  stop(): void
  /** Resolves once no background work is under way. */
  idle(): Promise<void>
}
