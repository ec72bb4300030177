// Stores payments and changes them. Each write commits together with its claims, its audit entry
// and its use of the sponsor's channels and fee budget.

import type { Attestation } from '../../audit/attestation.ts'
import type { EntryDraft } from '../../audit/entry.ts'
import { attestOwn } from '../audit/attestations.ts'
import { appendEntry, type Logged } from '../audit/log.ts'
import { sessionFor } from '../audit/sessions.ts'
import { type Credit, creditBalance } from '../balances/balances.ts'
import {
  type ChannelLease,
  type ChannelRelease,
  handToPayment,
  releaseChannel,
  stillHeld,
} from '../sponsor/channels.ts'
import {
  barredUntil,
  type FeeOffer,
  type Funds,
  fitsBudget,
  isCovered,
  type StrikeRule,
  settlingFor,
  spend,
  sponsorHasRoom,
} from '../sponsor/sponsorship.ts'
import { first, run, type Work } from '../sql.ts'
import { type Claimant, conflictingPayment, takeClaim } from './claims.ts'
import {
  bookedIn,
  fromRow,
  type NewPayment,
  type Patch,
  type PaymentRecord,
  type PaymentRow,
  SELECT_PAYMENTS,
  toColumns,
} from './record.ts'
import { keepResponse, type ResponseToKeep } from './responses.ts'

export type Recording = {
  payment: NewPayment
  claims: string[]
  entry: EntryDraft
  /** The latest ledger, for the nonce of a session that this opens. */
  ledger: number
  /** The app's name for the session that the payment belongs in. */
  label?: string | undefined
  sponsored?: {
    channel: ChannelLease
    fee: FeeOffer
    strikes: StrikeRule
    funds?: Funds | undefined
    /** How many payments the payer may have settling at once, including this one. */
    perPayer: number
    /** How many payments the sponsor's balance can cover at once, including this one. */
    room: number
  }
}

export type Recorded =
  | { is: 'recorded'; payment: PaymentRecord; logged: Logged }
  | { is: 'claimed'; by: PaymentRecord }
  | { is: 'barred'; until: number }
  | { is: 'uncovered' | 'too-many' | 'sponsor-short' | 'over-budget' | 'channel-lost' }

/** Stores a payment with its claims and its first audit entry, or stores nothing and says why. */
export function* recordPayment(recording: Recording): Work<Recorded> {
  const { claims, entry, sponsored } = recording
  const { id, payer } = recording.payment
  for (const claim of claims) {
    const conflict = yield* conflictingPayment(claim, recording.payment)
    if (conflict) return { is: 'claimed', by: conflict }
  }
  if (sponsored) {
    const { channel, fee, strikes, funds, perPayer, room } = sponsored
    const until = yield* barredUntil(payer, strikes, entry.time)
    if (until) return { is: 'barred', until }
    if (funds && !(yield* isCovered(recording.payment, funds))) return { is: 'uncovered' }
    if ((yield* settlingFor(payer)) >= perPayer) return { is: 'too-many' }
    if (!(yield* sponsorHasRoom(room))) return { is: 'sponsor-short' }
    if (!(yield* fitsBudget(fee, entry.time))) return { is: 'over-budget' }
    if (!(yield* stillHeld(channel))) return { is: 'channel-lost' }
    yield* handToPayment(channel, id)
    yield* spend(fee, entry.time)
  }

  const { ledger, label } = recording
  const { id: session, opened } = yield* sessionFor({
    initiator: payer,
    label,
    time: entry.time,
    ledger,
  })
  const payment = { ...recording.payment, session, version: 1 }
  const { names, values } = toColumns(payment)
  yield* run(
    `INSERT INTO tollgate_payments (${names.join(', ')}) VALUES (${names.map(() => '?').join(', ')})`,
    ...values,
  )
  for (const claim of claims) yield* takeClaim(claim, id)
  const result = { ...bookedIn(payment), claims }
  const appended = yield* appendEntry({ ...entry, session, payment: id, result })
  return { is: 'recorded', payment, logged: { opened, entries: [appended] } }
}

/** What commits together with a change to a payment. */
export type Effects = {
  /** The first of these claims that is free is taken. If none is, nothing changes. */
  claimOneOf?: string[]
  holdChannel?: ChannelLease
  releaseChannel?: ChannelRelease | undefined
  fee?: FeeOffer
  keep?: ResponseToKeep | undefined
  attestation?: Attestation | undefined
  /** Adds the payment to a prepaid balance. If the balance cannot take it, nothing changes. */
  credit?: Credit
}

export type Change = Effects & {
  id: string
  /** The change applies only to this version of the payment. */
  version: number
  patch: Patch
  /** Required when the patch touches a booked field, or a claim is taken. */
  entry?: EntryDraft & { detail?: Record<string, unknown> | undefined }
  now: number
}

/** The result of a change. `payment` is the stored payment afterwards, changed or not. */
export type Changed = {
  is: 'changed' | 'stale' | 'claimed' | 'over-budget' | 'channel-lost' | 'not-credited'
  payment: PaymentRecord
  logged?: Logged
  /** Whether the attestation is in the books. It is not if its key has been revoked. */
  attested?: boolean
}

export function* changePayment(change: Change): Work<Changed> {
  const { id, entry, claimOneOf, holdChannel, fee, attestation, now } = change
  const booked = bookedIn(change.patch)
  const isBooked = claimOneOf || Object.keys(booked).length > 0
  if (isBooked && !entry) throw new Error('A booked change needs an entry.')
  const payment = yield* getPayment(id)
  if (!payment) throw new Error(`Payment ${id} is missing from the store.`)
  if (payment.version !== change.version) return { is: 'stale', payment }

  const claim = claimOneOf && (yield* firstFree(claimOneOf, payment))
  if (claimOneOf && !claim) return { is: 'claimed', payment }
  if (fee && !(yield* fitsBudget(fee, now))) return { is: 'over-budget', payment }
  if (holdChannel && !(yield* stillHeld(holdChannel))) return { is: 'channel-lost', payment }
  const credited = change.credit && (yield* creditBalance(payment, change.credit, now))
  if (change.credit && !credited) return { is: 'not-credited', payment }

  const isNewClaim = claim && (yield* takeClaim(claim, id))
  if (fee) yield* spend(fee, now)
  if (holdChannel) yield* handToPayment(holdChannel, id)
  if (change.releaseChannel) yield* releaseChannel(change.releaseChannel)
  if (change.keep) yield* keepResponse(id, change.keep)

  const patch = { ...change.patch, version: payment.version + 1 }
  const { names, values } = toColumns(patch)
  yield* run(`UPDATE tollgate_payments SET ${names.join(' = ?, ')} = ? WHERE id = ?`, ...values, id)
  const place = { session: payment.session, payment: id }
  const claimed = claim && { claims: isNewClaim ? [claim] : [] }
  const result = { ...booked, ...entry?.detail, ...claimed }
  const entries = entry ? [yield* appendEntry({ ...entry, ...place, result })] : []
  const attested = attestation && (yield* attestOwn(attestation, { ...place, time: now }))
  const logged = { entries: [...(credited ? [credited] : []), ...entries, ...(attested ?? [])] }
  return { is: 'changed', payment: { ...payment, ...patch }, logged, attested: Boolean(attested) }
}

/** Makes all of the changes or none. They may hold a channel, and may take no claim or fee. */
export function* changePayments(changes: Change[]): Work<Changed[] | undefined> {
  for (const { id, version, holdChannel } of changes) {
    if ((yield* getPayment(id))?.version !== version) return undefined
    if (holdChannel && !(yield* stillHeld(holdChannel))) return undefined
  }
  const changed: Changed[] = []
  for (const change of changes) {
    const outcome = yield* changePayment(change)
    if (outcome.is !== 'changed')
      throw new Error(`Payment ${change.id} was not changed: ${outcome.is}.`)
    changed.push(outcome)
  }
  return changed
}

function* firstFree(claims: string[], claimant: Claimant): Work<string | undefined> {
  for (const claim of claims) if (!(yield* conflictingPayment(claim, claimant))) return claim
  return undefined
}

export function* getPayment(id: string): Work<PaymentRecord | undefined> {
  const row = yield* first<PaymentRow>(`${SELECT_PAYMENTS} WHERE id = ?`, id)
  return row && fromRow(row)
}
