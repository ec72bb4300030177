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
    | 'transaction'
    | 'balance'
    | 'deposit'
    | 'spend'
    | 'session'
    | 'attestor'
    | 'claim'
    | 'revenue'
    | 'not-on-ledger'
  /** The first entry that is, or may be, affected. */
  entry?: number
  /** The id of the payment, the balance or the anchor's transaction. */
  payment?: string
  message: string
}

export const MAX_FAULTS = 100

const ROW_KINDS: Fault['kind'][] = ['payment', 'balance', 'deposit', 'spend']

/** Whether a fault is in what the log describes: a payment, a balance or a spend. */
export const isRowFault = ({ kind }: Fault) => ROW_KINDS.includes(kind)

/** Collects faults, up to `MAX_FAULTS`. */
export class Faults {
  readonly #ofLog: Fault[] = []
  readonly #ofRows: Fault[] = []

  readonly add = (fault: Fault): void => {
    const list = isRowFault(fault) ? this.#ofRows : this.#ofLog
    if (list.length >= MAX_FAULTS) return
    // A fault can come twice, since a checkpoint can be both in the books and in the auditor's
    // copies.
    if (!list.some(({ message }) => message === fault.message)) list.push(fault)
  }

  /** Lists faults in the log first, since they are the likely cause of those in the rows. */
  list(): Fault[] {
    return [...this.#ofLog, ...this.#ofRows].slice(0, MAX_FAULTS)
  }
}
