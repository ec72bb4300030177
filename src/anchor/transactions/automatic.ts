// The steps that an anchor with `bank` hooks takes by itself, from a new transaction to its payout.

import * as z from 'zod/mini'
import { line } from '../../options.ts'
import { decimalOf, positiveAmount } from '../../sep/common/amounts.ts'
import type { TransactionRecord } from '../../store/anchor/record.ts'
import { assetOf } from '../context.ts'
import type { Decision } from '../customers/decision.ts'
import { AnchorError } from '../errors.ts'
import { callHook } from '../hooks.ts'
import { fundsMove } from '../money-in/arrivals.ts'
import { destinationFor } from '../money-in/request.ts'
import { isPriced, payoutMove } from '../money-out/sends.ts'
import type { Parts } from '../parts.ts'
import type { Move } from './books.ts'
import { deadlineFor } from './deadline.ts'
import { later, laterOrOverdue, type Next, take } from './next.ts'
import { AWAITING_FUNDS, PREPARING } from './states.ts'
import { directionOf, heldOf, instructions, STOPPED, toTransaction } from './transaction.ts'

/** How long to wait for the next ledger to be read, before a transaction can expire. */
const LEDGER_MS = 5000
/** How long the bank is still asked about a deposit that has stopped without its money. */
const LATE_FUNDS_MS = 7 * 86_400_000

const received = z.nullish(z.object({ amount: positiveAmount, externalId: line(200) }))

export async function takeAutomaticStep(parts: Parts, record: TransactionRecord): Promise<Next> {
  const { status, sep } = record
  if (record.receivedAt !== null) {
    // A refund of a part has dropped the payout that was waiting, so the rest is priced anew.
    if (status === 'pending_trust') return take(parts, { record, step: 'trust-wait-ended' })
    return PREPARING.includes(status) ? reviewAndPayOut(parts, record) : null
  }
  if (AWAITING_FUNDS.includes(status)) return awaitFunds(parts, record)
  if (status === 'on_hold' || STOPPED.includes(status)) return awaitLateFunds(parts, record)
  // A SEP-24 transaction leaves `incomplete` when its user has been through the pages.
  if (sep === 24 && status === 'incomplete') return expireOrWait(parts, record, null)
  return PREPARING.includes(status) ? prepare(parts, record) : null
}

/** The step for a decision on a transaction's customers. */
export function decisionMove(parts: Parts, record: TransactionRecord, decision: Decision): Move {
  const personal = { message: decision.message }
  const isFunded = record.receivedAt !== null
  if (decision.status === 'REJECTED') {
    const problem = 'The customer was rejected after the money had been asked for.'
    return { record, step: 'failed', personal, patch: isFunded ? { problem } : {} }
  }
  if (decision.status !== 'NEEDS_INFO') return { record, step: 'customer-updated', personal }
  const patch = isFunded ? {} : deadlineFor(parts, record)
  return { record, step: 'customer-needed', personal, patch }
}

const changesStatus = (record: TransactionRecord, { status }: Decision) =>
  status === 'REJECTED' ||
  record.status !== (status === 'NEEDS_INFO' ? 'pending_customer_info_update' : 'pending_anchor')

async function prepare(parts: Parts, record: TransactionRecord): Promise<Next> {
  const { settings, clock, cipher } = parts
  const transaction = toTransaction(record, cipher)
  const decision = await parts.decide(transaction)
  if (decision.status === 'ACCEPTED') {
    const deadline = deadlineFor(parts, record)
    if (record.kind !== 'deposit') {
      const patch = { ...deadline, ...(await destinationFor(parts, record)) }
      return take(parts, { record, step: 'funds-requested', patch })
    }
    const ask = () => settings.bank?.instructions?.(transaction)
    const given = await callHook(clock, 'bank.instructions', z.nullish(instructions), ask)
    const personal = given && { instructions: given }
    if (personal) return take(parts, { record, step: 'funds-requested', patch: deadline, personal })
  }
  if (changesStatus(record, decision)) return take(parts, decisionMove(parts, record, decision))
  return expireOrWait(parts, record, later(parts, record))
}

/** A customer can change its details, be rejected or be deleted after it was asked to pay. */
async function reviewAndPayOut(parts: Parts, record: TransactionRecord): Promise<Next> {
  if (record.refunds.some(({ pending }) => pending)) return null
  const decision = await parts.decide(toTransaction(record, parts.cipher))
  if (changesStatus(record, decision)) return take(parts, decisionMove(parts, record, decision))
  if (decision.status === 'ACCEPTED') return payOut(parts, record)
  return laterOrOverdue(parts, record, 'its customer to be accepted')
}

async function awaitFunds(parts: Parts, record: TransactionRecord): Promise<Next> {
  if (record.kind !== 'deposit') {
    // A payment that was made in time may lie in a ledger that has not been read yet.
    const seenUntil = parts.scanners.get(record.to ?? '')?.seenUntil
    return expireOrWait(parts, record, null, seenUntil)
  }
  if (!parts.settings.bank?.received) return expireOrWait(parts, record, null)
  const move = await fundsAtBank(parts, record)
  return move ? take(parts, move) : expireOrWait(parts, record, later(parts, record))
}

/** A user who was given the bank's details can still pay, and nothing else would notice that. */
async function awaitLateFunds(parts: Parts, record: TransactionRecord): Promise<Next> {
  const { settings, clock, cipher } = parts
  if (!settings.bank?.received || !toTransaction(record, cipher).instructions) return null
  const move = await fundsAtBank(parts, record)
  if (move) return take(parts, move)
  return clock.now() - record.updatedAt < LATE_FUNDS_MS ? later(parts, record) : null
}

/** The step that books what `bank.received` shows for a deposit, if it shows anything. */
async function fundsAtBank(parts: Parts, record: TransactionRecord): Promise<Move | undefined> {
  const { settings, clock, cipher } = parts
  const ask = () => settings.bank?.received?.(toTransaction(record, cipher))
  const found = await callHook(clock, 'bank.received', received, ask)
  if (!found) return undefined
  const asset = record.amountIn?.asset ?? assetOf(parts, record.asset).fiatId
  const funds = { amount: { amount: found.amount, asset }, at: clock.now() }
  return fundsMove(record, funds, { externalId: found.externalId })
}

/** Expires a transaction if its deadline had passed at `asOf`, and otherwise says when to look again. */
function expireOrWait(parts: Parts, record: TransactionRecord, next: number | null, asOf?: number) {
  const [deadline, now] = [record.actionRequiredBy, parts.clock.now()]
  if (deadline === null) return next
  if (deadline <= (asOf ?? now)) return take(parts, { record, step: 'expired' })
  return deadline <= now ? now + LEDGER_MS : Math.min(deadline, next ?? deadline)
}

/** Prices what really arrived, unless that amount has a promised price, and then sends the result. */
async function payOut(parts: Parts, record: TransactionRecord): Promise<Next> {
  if (isPriced(record)) return take(parts, payoutMove(record))
  const pricedFor = decimalOf(heldOf(record))
  try {
    const { amountIn, amountOut, fee } = await parts.price({
      asset: assetOf(parts, record.asset),
      direction: directionOf(record),
      ask: { amountIn: pricedFor },
      plain: !record.exchange && !record.quote,
      user: record.user ?? undefined,
      clientDomain: record.clientDomain ?? undefined,
      fundingMethod: record.fundingMethod ?? undefined,
    })
    if (amountIn.asset !== record.amountIn?.asset) {
      const problem = `The anchor has no rate for ${record.amountIn?.asset}. Set the amounts, or refund it.`
      return take(parts, { record, step: 'failed', patch: { problem } })
    }
    return take(parts, { record, step: 'priced', patch: { amountOut, fee, pricedFor } })
  } catch (error) {
    if (!(error instanceof AnchorError)) throw error
    const { code: step, message } = error
    if (step !== 'too-small' && step !== 'too-large') throw error
    return take(parts, { record, step, patch: { problem: message }, personal: { message } })
  }
}
