import { ZERO_ACCOUNT } from '../../stellar/address.ts'
import type { Rpc } from '../../stellar/rpc/rpc.ts'
import { outgoingFilter } from '../../stellar/tokens/movements.ts'
import type { Checkpoint } from '../checkpoint.ts'
import { findPublication, type Publication } from '../publication.ts'
import type { Fault } from './faults.ts'

/**
 * Only this many of the latest publications are checked. They prove the most, and the node has
 * probably forgotten older ones.
 */
const MAX_PUBLICATIONS = 2000

export type PublicationFindings = {
  /** `entry` is null for a publication that the auditor named, but no checkpoint does. */
  confirmed: (Publication & { entry: number | null })[]
  tooOld: number
}

/** Looks up the checkpoint publications that the auditor or the log names. */
export class PublicationCheck {
  readonly faults: Fault[] = []
  readonly #rpc: Rpc
  readonly #given = new Map<string, Publication>()
  readonly #named = new Map<string, Checkpoint & { anchor: string }>()
  #tooOld = 0
  #historyStart = 0

  constructor(rpc: Rpc) {
    this.#rpc = rpc
  }

  /** The entry hashes in these transactions' memos, by transaction. */
  async read(transactions: string[]): Promise<Map<string, string>> {
    const hashes = new Map<string, string>()
    for (const transaction of new Set(transactions)) {
      const found = await findPublication(this.#rpc, transaction)
      if (!found) {
        const since = new Date(await this.#readHistoryStart()).toJSON()
        this.#fault(
          `The node does not know transaction ${transaction}: it was never sent, or is older than the node's history, which begins at ${since}.`,
        )
      } else if (found.hash === null) this.#fault(`Transaction ${transaction} has no memo hash.`)
      else {
        hashes.set(transaction, found.hash)
        this.#given.set(transaction, found)
      }
    }
    return hashes
  }

  readonly noteCheckpoint = ({ anchor, ...checkpoint }: Checkpoint): void => {
    if (anchor === null) return
    this.#named.set(`${anchor} ${checkpoint.entry}`, { ...checkpoint, anchor })
    if (this.#named.size <= MAX_PUBLICATIONS) return
    const [oldest = ''] = this.#named.keys()
    this.#named.delete(oldest)
    this.#tooOld++
  }

  async finish(): Promise<PublicationFindings> {
    const confirmed: PublicationFindings['confirmed'] = []
    for (const { anchor, entry, hash, time } of this.#named.values()) {
      const found = await findPublication(this.#rpc, anchor)
      const subject = `The publication ${anchor} of entry ${entry}`
      this.#given.delete(anchor)
      // A checkpoint signed before the node's history begins may have been published before it too.
      if (!found && (await this.#predatesHistory(time))) this.#tooOld++
      else if (!found) this.#fault(`${subject} is not on the ledger.`, entry)
      else if (found.hash !== hash) this.#fault(`${subject} does not carry its hash.`, entry)
      else confirmed.push({ ...found, entry })
    }
    for (const given of this.#given.values()) confirmed.push({ ...given, entry: null })
    return { confirmed, tooOld: this.#tooOld }
  }

  /**
   * Whether a time is before the node's history. The start of that history only moves forward, so
   * it is read again only if that could change the answer.
   */
  async #predatesHistory(time: number): Promise<boolean> {
    return time < this.#historyStart || time < (await this.#readHistoryStart())
  }

  /** Reads when the node's oldest ledger closed, which every `getEvents` reply includes. */
  async #readHistoryStart(): Promise<number> {
    const { latestLedger: startLedger } = await this.#rpc.tip()
    const search = {
      startLedger,
      filters: [outgoingFilter(ZERO_ACCOUNT)],
      pagination: { limit: 1 },
    }
    this.#historyStart = (await this.#rpc.call('getEvents', search)).oldestLedgerCloseTime * 1000
    return this.#historyStart
  }

  #fault(message: string, entry?: number) {
    this.faults.push({ kind: 'anchor', entry, message })
  }
}
