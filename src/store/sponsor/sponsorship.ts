// The sponsor's state in the store. This file holds the limits that protect the sponsor, and
// `channels.ts` leases its channel accounts. The limits are checked in the transaction that records
// a payment, so that concurrent processes cannot exceed one together.

import { MAX_CHANNELS } from '../../stellar/accounts/channel-keys.ts'
import type { NewPayment } from '../payments/record.ts'
import { all, first, run, type Work } from '../sql.ts'

/** Stroops that the sponsor is about to offer, and the most that it may offer in an hour. */
export type FeeOffer = { sponsor: string; stroops: number; perHour: number }

/** What a payer could spend as of a ledger, in base units. */
export type Funds = { spendable: string; ledger: number }

/** A payer with `allowed` failures at the sponsor's cost within `windowMs` is not sponsored. */
export type StrikeRule = { allowed: number; windowMs: number }

const MINUTES_PER_HOUR = 60
const minuteOf = (time: number) => Math.floor(time / 60_000)

export function* offeredInLastHour({ sponsor, now }: { sponsor: string; now: number }) {
  const row = yield* first<{ stroops: number | null }>(
    'SELECT CAST(SUM(stroops) AS BIGINT) AS stroops FROM tollgate_fees WHERE sponsor = ? AND minute >= ?',
    ...[sponsor, minuteOf(now) - MINUTES_PER_HOUR],
  )
  return row?.stroops ?? 0
}

export function* fitsBudget(offer: FeeOffer, now: number): Work<boolean> {
  return (
    (yield* offeredInLastHour({ sponsor: offer.sponsor, now })) + offer.stroops <= offer.perHour
  )
}

export function* spend({ sponsor, stroops }: FeeOffer, now: number): Work<void> {
  yield* run(
    `INSERT INTO tollgate_fees (sponsor, minute, stroops) VALUES (?, ?, ?)
     ON CONFLICT (sponsor, minute) DO UPDATE SET stroops = tollgate_fees.stroops + excluded.stroops`,
    ...[sponsor, minuteOf(now), stroops],
  )
}

export function* forgetOldFees(now: number): Work<void> {
  yield* run('DELETE FROM tollgate_fees WHERE minute < ?', minuteOf(now) - MINUTES_PER_HOUR)
}

/**
 * Whether the payer's funds cover this payment, plus its other payments that are still settling or
 * landed after the funds were read.
 */
export function* isCovered(payment: NewPayment, funds: Funds): Work<boolean> {
  const { payer, currency } = payment
  const rows = yield* all<{ amount: string; times: number }>(
    `SELECT amount, COUNT(*) AS times FROM (
       SELECT amount, currency FROM tollgate_payments
       WHERE payer = ? AND ledger IS NULL AND state = 'settling' AND flagged = 0
       UNION ALL
       SELECT amount, currency FROM tollgate_payments WHERE payer = ? AND ledger > ?
     ) AS unseen WHERE currency = ? GROUP BY amount`,
    ...[payer, payer, funds.ledger, currency],
  )
  const unseen = rows.reduce((sum, { amount, times }) => sum + BigInt(amount) * BigInt(times), 0n)
  return unseen + BigInt(payment.amount) <= BigInt(funds.spendable)
}

export function* settlingFor(payer: string): Work<number> {
  const row = yield* first<{ count: number }>(
    `SELECT COUNT(*) AS count FROM tollgate_payments
     WHERE payer = ? AND ledger IS NULL AND state = 'settling' AND flagged = 0`,
    payer,
  )
  return row?.count ?? 0
}

/**
 * Whether fewer than `room` payments are in flight, counted by the channels that they hold. The
 * network requires the sponsor's balance to cover the fees of all its queued transactions.
 */
export function* sponsorHasRoom(room: number): Work<boolean> {
  if (room > MAX_CHANNELS) return true
  const row = yield* first<{ count: number }>(
    'SELECT COUNT(*) AS count FROM tollgate_channels WHERE holder IS NOT NULL AND held_until IS NULL',
  )
  return (row?.count ?? 0) < room
}

/**
 * The time until which a payer is not sponsored after too many costly failures, if it is barred.
 */
export function* barredUntil(payer: string, rule: StrikeRule, now: number) {
  const decisive = yield* first<{ strike_at: number }>(
    `SELECT strike_at FROM tollgate_payments WHERE payer = ? AND strike_at > ?
     ORDER BY strike_at DESC LIMIT 1 OFFSET ?`,
    ...[payer, now - rule.windowMs, rule.allowed - 1],
  )
  return decisive && decisive.strike_at + rule.windowMs
}
