// What the two kinds of transaction, classic operations and a contract call, are planned from and
// result in.

import type { xdr } from '@stellar/stellar-sdk/base'
import type { Ledger } from '../stellar/ledger.ts'
import type { Diagnosis } from '../stellar/tokens/diagnosis.ts'
import type { Transfer } from '../stellar/tokens/transfer.ts'
import type { Payout, Refusal } from './payout.ts'
import type { Reservation } from './reservations.ts'
import type { Sender } from './sender.ts'

/** The most operations that the network takes in one transaction. */
export const MAX_BATCH = 100
/** The highest fee for a transaction, in stroops. 1 XLM covers the rent on a contract's balance. */
export const MAX_FEE = 10_000_000

export type Planning = Sender & {
  ledger: Ledger
  /** The id of XLM's contract. */
  xlm: string
  /** The sender's account. */
  account: xdr.AccountEntry
  /** The sponsor, or else the sender. */
  feePayer: { role: string; address: string; account: xdr.AccountEntry }
  reservation: Reservation
}

/** The payouts that do not go in this transaction. One not named here can go in the next. */
export type LeftOut<Item> = {
  refused: Map<Item, Refusal>
  /** These can go only if another batch fails, so they wait until the ledger shows that batch. */
  postponed: Item[]
  /** A payout that the node could not be asked about. The others may still go. */
  failed?: { payout: Item; error: unknown }
}

/** One operation for each of `payouts`. */
export type Contents<Item> = {
  payouts: Item[]
  operations: xdr.Operation[]
  bid: number
  sorobanData?: xdr.SorobanTransactionData
}

export type Plan<Item> = LeftOut<Item> & { contents?: Contents<Item> }

export const refuseAll = <Item>(payouts: Item[], refusal: Refusal): Plan<Item> => ({
  refused: new Map(payouts.map((payout) => [payout, refusal])),
  postponed: [],
})

export const postponeAll = <Item>(postponed: Item[]): Plan<Item> => ({
  refused: new Map(),
  postponed,
})

export const refusalFor = ({ fault, reason }: Diagnosis): Refusal => ({
  side: fault === 'sender' ? 'sender' : 'payee',
  reason,
})

/** The inclusion fee for some operations. A sponsor's fee bump counts as one more. */
export const inclusionFee = ({ sponsor }: Sender, bid: number, operations: number) =>
  bid * (operations + (sponsor ? 1 : 0))

export const transferOf = ({ token, to, amount }: Payout, from: string): Transfer => ({
  token: token.id,
  from,
  to,
  amount,
})
