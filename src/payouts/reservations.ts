// Batches that go out in parallel are all checked against the same ledger, which shows none of them
// yet. So each reserves what it will use up, and the next one counts on only the rest. Processes do
// not see each other's reservations: if they overdraw the sender, a batch fails on the ledger, and
// its payouts can be tried again.

import type { Ledger } from '../stellar/ledger.ts'

/** An amount of something limited that a batch uses up. `available` is absent if it has no limit. */
export type Need = { of: string; amount: bigint; available: bigint | undefined }

export const balanceOf = (token: string, address: string) => `balance ${token} ${address}`
export const roomOf = (token: string, address: string) => `room ${token} ${address}`

type Amounts = Map<string, bigint>

const add = (amounts: Amounts, of: string, amount: bigint) =>
  amounts.set(of, (amounts.get(of) ?? 0n) + amount)

/** What one batch uses up, beside what the batches before it do. */
export class Reservation {
  readonly amounts: Amounts = new Map()
  readonly #others: Amounts = new Map()

  constructor(others: Reservation[]) {
    for (const { amounts } of others)
      for (const [of, amount] of amounts) add(this.#others, of, amount)
  }

  /** Whether another batch uses any of this. */
  isShared(of: string): boolean {
    return this.#others.has(of)
  }

  /** Reserves all of `needs`. If other batches leave too little, reserves none and gives false. */
  take(needs: Need[]): boolean {
    const fits = ({ of, amount, available }: Need) => {
      const taken = this.#others.get(of)
      return taken === undefined || available === undefined || amount <= available - taken
    }
    const total: Amounts = new Map()
    for (const { of, amount } of needs) add(total, of, amount)
    if (!needs.every((need) => fits({ ...need, amount: total.get(need.of) ?? 0n }))) return false
    for (const [of, amount] of total) add(this.amounts, of, amount)
    return true
  }
}

/** A batch's transaction, from the time it is planned. */
export type InFlight = {
  source: string
  sequence: bigint
  /** When the transaction can no longer land, by this process's clock. */
  expiresAt: number
  reservation: Reservation
}

/** The reservations of this process's batches that the ledger does not show yet. */
export class Reservations {
  readonly #ledger: Ledger
  readonly #batches = new Set<InFlight>()

  constructor(ledger: Ledger) {
    this.#ledger = ledger
  }

  /**
   * Starts the reservation of a batch from `source`. Read balances after this, so that a batch that
   * lands in between is counted twice, which only delays a payout, and is never missed.
   */
  async open(source: string): Promise<Reservation> {
    const { entries, clock } = this.#ledger
    const isOver = async (batch: InFlight) => {
      // An account can be leased again only once its last batch has ended.
      if (batch.source === source || batch.expiresAt < clock.now()) return true
      const { account } = await entries.account(batch.source)
      return !account || account.seqNum >= batch.sequence
    }
    await Promise.all(
      [...this.#batches].map(async (batch) => (await isOver(batch)) && this.delete(batch)),
    )
    return new Reservation([...this.#batches].map(({ reservation }) => reservation))
  }

  add(batch: InFlight): void {
    this.#batches.add(batch)
  }

  delete(batch: InFlight): void {
    this.#batches.delete(batch)
  }
}
