import { MAX_CHANNELS } from '../../stellar/accounts/channel-keys.ts'
import type { NewPayment } from '../payments/record.ts'
import { all, first, run, type Work } from '../sql.ts'

// The limits that protect the sponsor. They are checked in the transaction that records an
// envelope, so that no number of processes can pass one together.

/** Stroops that the sponsor is about to offer, and the most that it may offer in an hour. */
export type FeeOffer = { sponsor: string; stroops: number; perHour: number }

/** What a payer could spend as of a ledger, in base units. */
export type Funds = { spendable: string; ledger: number }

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

/** Whether the funds cover this payment and all others that their ledger does not reflect. */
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

/** The network wants the sponsor to cover all of its queued bids. Each holds a channel. */
export function* sponsorHasRoom(room: number): Work<boolean> {
  if (room > MAX_CHANNELS) return true
  const row = yield* first<{ count: number }>(
    'SELECT COUNT(*) AS count FROM tollgate_channels WHERE holder IS NOT NULL AND held_until IS NULL',
  )
  return (row?.count ?? 0) < room
}

/** When the payer may be sponsored again, if that is not now. */
export function* barredUntil(payer: string, rule: StrikeRule, now: number) {
  const decisive = yield* first<{ strike_at: number }>(
    `SELECT strike_at FROM tollgate_payments WHERE payer = ? AND strike_at > ?
     ORDER BY strike_at DESC LIMIT 1 OFFSET ?`,
    ...[payer, now - rule.windowMs, rule.allowed - 1],
  )
  return decisive && decisive.strike_at + rule.windowMs
}
