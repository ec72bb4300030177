// Every step that an anchor's transaction can take, whatever its protocol and whoever takes it. A
// step's name is also the type of its audit entry, as in `transaction.funds-received`.

import { STATUSES, type Status } from '../../sep/common/statuses.ts'
import type { Kind, Send, TransactionRecord } from '../../store/anchor/record.ts'
import { AnchorError } from '../errors.ts'
import { FINAL, STOPPED } from './transaction.ts'

type Rule = {
  /** Any kind, if absent. */
  of?: Kind[]
  from: readonly Status[]
  /** The status stays the same, if absent. */
  to?: Status
  /** Whether the user's money must have arrived, or must not have. */
  funded?: boolean
  /**
   * While money is being sent, a step is refused unless it is part of a send with this purpose, or
   * it `cancels` a send that has not left yet. This is what keeps anything from being paid twice.
   */
  send?: Send['purpose'] | 'any' | 'cancels'
}

const USERS: Kind[] = ['deposit', 'withdrawal', 'receive']
const DEPOSIT: Kind[] = ['deposit']
const TO_BANK: Kind[] = ['withdrawal', 'receive']

const UNFINISHED = STATUSES.filter((status) => !FINAL.includes(status))
const RUNNING = UNFINISHED.filter((status) => !STOPPED.includes(status))
export const PREPARING: Status[] = ['incomplete', 'pending_customer_info_update', 'pending_anchor']
export const AWAITING_FUNDS: Status[] = ['pending_user_transfer_start', 'pending_external']
const WITH_ANCHOR: Status[] = ['pending_anchor', 'on_hold', 'pending_trust', ...STOPPED]
const AT_BANK: Status[] = ['pending_external', 'pending_user_transfer_complete']

// biome-ignore format: one row for each step
const STEPS = {
  // Before the money arrives.
  opened:               { from: STATUSES },
  'callback-set':       { of: USERS, from: STATUSES, send: 'any' },
  'form-saved':         { of: USERS, from: UNFINISHED, send: 'any' },
  'form-completed':     { of: USERS, from: ['incomplete'], to: 'pending_anchor' },
  'pages-ended':        { of: USERS, from: STATUSES, send: 'any' },
  'customer-needed':    { of: USERS, from: PREPARING, to: 'pending_customer_info_update' },
  'customer-updated':   { of: USERS, from: PREPARING, to: 'pending_anchor' },
  'funds-requested':    { of: USERS, from: PREPARING, to: 'pending_user_transfer_start', funded: false },
  'funds-in-transit':   { of: DEPOSIT, from: ['pending_user_transfer_start'], to: 'pending_external' },
  expired:              { of: USERS, from: RUNNING, to: 'expired', funded: false },

  // Money in.
  'funds-received':     { of: USERS, from: [...AWAITING_FUNDS, 'on_hold'], to: 'pending_anchor', funded: false },
  'funds-held':         { of: USERS, from: ['on_hold'], funded: false },
  'funds-mismatched':   { of: USERS, from: UNFINISHED, to: 'error', funded: false },
  matched:              { of: ['unmatched'], from: ['error'], to: 'completed' },
  priced:               { of: USERS, from: WITH_ANCHOR, funded: true },
  'too-small':          { of: USERS, from: PREPARING, to: 'too_small' },
  'too-large':          { of: USERS, from: PREPARING, to: 'too_large' },

  // Money out, on Stellar.
  'payout-queued':      { of: DEPOSIT, from: ['pending_anchor'], to: 'pending_stellar', funded: true },
  'trust-requested':    { of: DEPOSIT, from: ['pending_anchor', 'pending_stellar'], to: 'pending_trust', funded: true, send: 'payout' },
  'trust-set':          { of: DEPOSIT, from: ['pending_trust'], to: 'pending_stellar', send: 'payout' },
  'trust-wait-ended':   { of: DEPOSIT, from: ['pending_trust'], to: 'pending_anchor', send: 'cancels' },
  'send-signed':        { from: UNFINISHED, send: 'any' },
  'send-failed':        { from: UNFINISHED, send: 'any' },
  'account-created':    { of: DEPOSIT, from: UNFINISHED, send: 'payout' },
  'payout-landed':      { of: DEPOSIT, from: UNFINISHED, to: 'completed', send: 'payout' },
  'payout-reported':    { of: DEPOSIT, from: ['pending_anchor'], to: 'completed', funded: true },

  // Money out, through the bank.
  'payout-pending':     { of: TO_BANK, from: ['pending_anchor', 'pending_external'], to: 'pending_external', funded: true, send: 'payout' },
  'payout-available':   { of: TO_BANK, from: ['pending_anchor', 'on_hold', 'pending_external'], to: 'pending_user_transfer_complete', funded: true, send: 'payout' },
  'payout-sent':        { of: TO_BANK, from: ['pending_anchor', ...AT_BANK], to: 'completed', funded: true, send: 'payout' },
  'send-refused':       { from: UNFINISHED, to: 'error', send: 'any' },

  // Money back.
  'refund-queued':      { from: WITH_ANCHOR, funded: true, send: 'cancels' },
  'refund-pending':     { from: WITH_ANCHOR, funded: true },
  'refund-at-bank':     { of: DEPOSIT, from: ['pending_anchor'], to: 'pending_external', funded: true },
  'refund-left-bank':   { of: DEPOSIT, from: ['pending_external'], to: 'pending_anchor', funded: true },
  'payout-recalled':    { of: TO_BANK, from: AT_BANK, to: 'pending_anchor', funded: true },
  'partly-refunded':    { from: WITH_ANCHOR, funded: true, send: 'refund' },
  refunded:             { from: [...WITH_ANCHOR, 'pending_external'], to: 'refunded', funded: true, send: 'refund' },

  // What an operator sees and decides.
  flagged:              { from: UNFINISHED, send: 'any' },
  'send-resumed':       { from: UNFINISHED, send: 'any' },
  held:                 { of: USERS, from: ['pending_user_transfer_start', 'pending_anchor', 'pending_trust', 'pending_stellar'], to: 'on_hold', send: 'cancels' },
  failed:               { from: UNFINISHED, to: 'error', send: 'cancels' },
  recovered:            { of: USERS, from: ['on_hold', ...STOPPED], to: 'pending_anchor', funded: true },
  released:             { of: USERS, from: ['on_hold'], to: 'pending_user_transfer_start', funded: false },
  'payment-recorded':   { of: ['gap'], from: ['error'] },
  dismissed:            { of: ['unmatched', 'gap'], from: ['error'], to: 'completed' },
  erased:               { from: STATUSES, send: 'any' },
} satisfies Record<string, Rule>

export type Step = keyof typeof STEPS

/** Whether the money of a send may have left. A bank may act on a call at any time after it. */
const mayHaveLeft = ({ stellar, submission }: Send) => !stellar || submission !== undefined

/** Why a transaction cannot take a step, or `undefined` if it can. */
export function refusalOf(record: TransactionRecord, step: Step): AnchorError | undefined {
  const rule: Rule = STEPS[step]
  const { id, kind, status, send } = record
  const funded = record.receivedAt !== null
  if (rule.of?.includes(kind) === false || !rule.from.includes(status) || rule.funded === !funded) {
    const funds = funded ? 'have arrived' : 'have not arrived'
    const message = `Transaction ${id} cannot take the step "${step}". Its kind is ${kind}, its status is ${status}, and its funds ${funds}.`
    return new AnchorError('wrong-status', message)
  }
  if (!send || rule.send === 'any' || rule.send === send.purpose) return undefined
  if (rule.send === 'cancels' && !mayHaveLeft(send)) return undefined
  return sendUnderWay(id, send)
}

export function assertCanTake(record: TransactionRecord, step: Step): void {
  const refusal = refusalOf(record, step)
  if (refusal) throw refusal
}

export const sendUnderWay = (id: string, { purpose }: Send) =>
  new AnchorError(
    'send-under-way',
    `Transaction ${id} has a ${purpose} under way. Wait for its outcome.`,
  )

/** What a step itself changes. Throws if the transaction cannot take it. */
export function effectOf(record: TransactionRecord, step: Step): { status: Status; send?: null } {
  assertCanTake(record, step)
  const { to = record.status, send }: Rule = STEPS[step]
  return { status: to, ...(send === 'cancels' && { send: null }) }
}
