/** A reason not to trust the books. */
export type Fault = {
  kind:
    | 'edited'
    | 'removed'
    | 'reordered'
    | 'rewritten'
    | 'cut-off'
    | 'checkpoint'
    | 'anchor'
    | 'unproven'
    | 'incomplete'
    | 'malformed'
    | 'payment'
    | 'session'
    | 'attestor'
    | 'claim'
    | 'revenue'
    | 'not-on-ledger'
  /** The first entry that is, or may be, affected. */
  entry?: number
  payment?: string
  message: string
}

export const MAX_FAULTS = 100

/** Collects faults, up to `MAX_FAULTS`. */
export class Faults {
  readonly #ofLog: Fault[] = []
  readonly #ofPayments: Fault[] = []

  readonly add = (fault: Fault): void => {
    const list = fault.kind === 'payment' ? this.#ofPayments : this.#ofLog
    if (list.length >= MAX_FAULTS) return
    // A fault can come twice, since a checkpoint can be both in the books and in the auditor's
    // copies.
    if (!list.some(({ message }) => message === fault.message)) list.push(fault)
  }

  /** Lists faults in the log first, since they are the likely cause of those in the payments. */
  list(): Fault[] {
    return [...this.#ofLog, ...this.#ofPayments].slice(0, MAX_FAULTS)
  }
}
