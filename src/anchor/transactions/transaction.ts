import * as z from 'zod/mini'
import { line } from '../../options.ts'
import { unitsOf } from '../../sep/common/amounts.ts'
import type { Amount } from '../../sep/common/assets.ts'
import type { Status } from '../../sep/common/statuses.ts'
import { randomBytes, sha256, toHex } from '../../stellar/crypto.ts'
import type { Send, TransactionFacts, TransactionRecord } from '../../store/anchor/record.ts'
import type { Direction } from '../assets.ts'
import type { Cipher } from '../cipher.ts'

/** Where a user should send money, by SEP-9 field name, such as `bank_account_number`. */
export type Instructions = Record<string, { value: string; description: string }>

export const instructions = z
  .record(
    line(100),
    z.object({
      value: line(1000),
      description: z._default(z.string().check(z.maxLength(1000)), ''),
    }),
  )
  .check(z.refine((fields) => Object.keys(fields).length <= 50, 'must have at most 50 fields'))

/** One opening of a transaction's hosted pages. */
export type Visit = {
  id: string
  /** The fingerprint of the browser's cookie, if it returned one. */
  browser?: string | undefined
  /** What the wallet added to the link. Each is a URL or `postMessage`. */
  callback?: string | undefined
  on_change_callback?: string | undefined
  /** Set once `callback` has been told. */
  ended?: boolean
}

/** The parts of a transaction that are stored encrypted, and are deleted with their customer. */
export type PersonalData = {
  /** What the user is told about the status. */
  message?: string | undefined
  instructions?: Instructions | undefined
  /** What the user gave for this transaction alone, such as the bank account of a withdrawal. */
  fields?: Record<string, string> | undefined
  /** SEP-12 ids: the user's own, or the two parties to a remittance. */
  customers?: Partial<Record<'user' | 'sender' | 'receiver', string | undefined>> | undefined
  /** Where the wallet wants to hear of each change. */
  callback?: string | undefined
  /** SEP-9 fields that the wallet sent for the SEP-24 forms. The user has not confirmed them. */
  prefill?: Record<string, string> | undefined
  /** Who is filling in the hosted pages. */
  visit?: Visit | undefined
}

/** A deposit, withdrawal or remittance, or something else that an operator has to look at. */
export type Transaction = TransactionSummary & Omit<PersonalData, 'visit'>

/** A transaction without its personal data. */
export type TransactionSummary = TransactionFacts & {
  /** The payout or refund that is under way. `unknowable` ones wait for `resolve`. */
  sending: { purpose: Send['purpose']; key: string; amount: Amount; unknowable: boolean } | null
  needsAttention: boolean
}

export const personalDataOf = ({ id, sealed }: TransactionRecord, cipher: Cipher): PersonalData =>
  sealed ? cipher.open(id, sealed) : {}

export function toTransaction(record: TransactionRecord, cipher: Cipher): Transaction {
  const { visit, ...personal } = personalDataOf(record, cipher)
  return { ...summaryOf(record), ...personal }
}

export function summaryOf(record: TransactionRecord): TransactionSummary {
  const { session, pricedFor, send, sends, erase, sealed, ...facts } = record
  return {
    ...facts,
    problem: send?.problem ?? record.problem,
    sending: send && {
      purpose: send.purpose,
      key: send.key,
      amount: send.amount,
      unknowable: send.unknowable ?? false,
    },
    needsAttention: needsAttention(record),
  }
}

export const directionOf = ({ kind }: TransactionFacts): Direction =>
  kind === 'deposit' || kind === 'receive' ? kind : 'withdrawal'

/** The statuses that a transaction leaves only when the business acts. */
export const STOPPED: Status[] = ['error', 'expired', 'too_small', 'too_large']
export const FINAL: Status[] = ['completed', 'refunded']

/** What has arrived and has been neither refunded nor paid out, in the units of `amountIn`. */
export function heldOf({ status, receivedAt, amountIn, refunds }: TransactionFacts): bigint {
  if (receivedAt === null || !amountIn || status === 'completed') return 0n
  const refunded = refunds.reduce((sum, each) => sum + unitsOf(each.amount) + unitsOf(each.fee), 0n)
  return unitsOf(amountIn.amount) - refunded
}

export function needsAttention(record: TransactionRecord): boolean {
  if (record.send) return record.send.problem !== undefined
  const isWaiting = record.status === 'on_hold' || STOPPED.includes(record.status)
  return record.problem !== null || (isWaiting && heldOf(record) > 0n)
}

/** Whether nothing more will happen to a transaction, unless money arrives late. */
export const hasEnded = (record: TransactionRecord) =>
  FINAL.includes(record.status) || (STOPPED.includes(record.status) && record.receivedAt === null)

const asUuid = (hex: string) => hex.replace(/(.{8})(.{4}).(.{3}).(.{3})(.{12})/, '$1-$2-7$3-8$4-$5')

let latest = { time: 0, count: 0 }

/** A version 7 UUID. Those from one process sort in the order in which they were made. */
function newTransactionId(now: number): string {
  latest = { time: now, count: now === latest.time ? Math.min(latest.count + 1, 0xfff) : 0 }
  const hex = (value: number, digits: number) => value.toString(16).padStart(digits, '0')
  return asUuid(hex(now, 12) + hex(latest.count, 4) + toHex(randomBytes(8)))
}

/** The id for something that is reported about `parent`. A repeated report gets the same one. */
export const derivedId = (parent: string, name: string) =>
  asUuid(parent.replaceAll('-', '').slice(0, 12) + toHex(sha256(`${parent} ${name}`)).slice(0, 20))

type Essentials = Pick<TransactionRecord, 'kind' | 'status' | 'asset'>

/** A record that is not stored yet. */
export const draftOf = (
  now: number,
  fields: Essentials & Partial<TransactionRecord>,
): TransactionRecord => ({
  id: newTransactionId(now),
  version: 0,
  sep: null,
  user: null,
  clientDomain: null,
  exchange: false,
  quote: null,
  fundingMethod: null,
  lang: null,
  amountExpected: null,
  amountIn: null,
  amountOut: null,
  fee: null,
  refunds: [],
  from: null,
  to: null,
  memo: null,
  refundMemo: null,
  claimableBalanceSupported: false,
  claimableBalanceId: null,
  hash: null,
  externalId: null,
  relatedTo: null,
  ledgers: null,
  problem: null,
  createdAt: now,
  updatedAt: now,
  receivedAt: null,
  completedAt: null,
  actionRequiredBy: null,
  session: 0,
  pricedFor: null,
  send: null,
  sends: 0,
  erase: false,
  sealed: null,
  ...fields,
})
