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

/** The first faults that were found. */
export class Faults {
  readonly #ofLog: Fault[] = []
  readonly #ofPayments: Fault[] = []

  readonly add = (fault: Fault): void => {
    const list = fault.kind === 'payment' ? this.#ofPayments : this.#ofLog
    if (list.length >= MAX_FAULTS) return
    // A checkpoint can be both in the books and among those that were kept.
    if (!list.some(({ message }) => message === fault.message)) list.push(fault)
  }

  /** Damage to the log is the cause of the payments that then differ, so it comes before them. */
  list(): Fault[] {
    return [...this.#ofLog, ...this.#ofPayments].slice(0, MAX_FAULTS)
  }
}
