// The steps that an anchor with `bank` hooks takes by itself, from a new transaction to its payout.

import * as z from 'zod/mini'
import { line } from '../../options.ts'
import type { TransactionRecord } from '../../store/anchor/record.ts'
import { decimalOf, positiveAmount } from '../amounts.ts'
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
import { later, type Next, take } from './next.ts'
import { AWAITING_FUNDS, PREPARING } from './states.ts'
import { directionOf, heldOf, instructions, toTransaction } from './transaction.ts'

/** How long to wait for the next ledger to be read, before a transaction can expire. */
const LEDGER_MS = 5000

const received = z.nullish(z.object({ amount: positiveAmount, externalId: line(200) }))

export async function takeAutomaticStep(parts: Parts, record: TransactionRecord): Promise<Next> {
  const { status, sep } = record
  if (record.receivedAt !== null) {
    if (status === 'pending_customer_info_update') return resumeIfAccepted(parts, record)
    // A refund of a part has dropped the payout that was waiting, so the rest is priced anew.
    if (status === 'pending_trust') return take(parts, { record, step: 'trust-wait-ended' })
    return status === 'pending_anchor' ? payOut(parts, record) : null
  }
  if (AWAITING_FUNDS.includes(status)) return awaitFunds(parts, record)
  // A SEP-24 transaction leaves `incomplete` when its user has been through the pages.
  if (sep === 24 && status === 'incomplete') return expireOrWait(parts, record, null)
  return PREPARING.includes(status) ? prepare(parts, record) : null
}

/** The step for a decision on a transaction's customers. */
export function decisionMove(parts: Parts, record: TransactionRecord, decision: Decision): Move {
  const personal = { message: decision.message }
  if (decision.status === 'REJECTED') return { record, step: 'failed', personal }
  if (decision.status !== 'NEEDS_INFO') return { record, step: 'customer-updated', personal }
  return { record, step: 'customer-needed', personal, patch: deadlineFor(parts, record) }
}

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
  const waitsIn =
    decision.status === 'NEEDS_INFO' ? 'pending_customer_info_update' : 'pending_anchor'
  if (decision.status === 'REJECTED' || record.status !== waitsIn) {
    return take(parts, decisionMove(parts, record, decision))
  }
  return expireOrWait(parts, record, later(parts, record))
}

async function resumeIfAccepted(parts: Parts, record: TransactionRecord): Promise<Next> {
  const decision = await parts.decide(toTransaction(record, parts.cipher))
  const isDecided = decision.status === 'ACCEPTED' || decision.status === 'REJECTED'
  return isDecided ? take(parts, decisionMove(parts, record, decision)) : later(parts, record)
}

async function awaitFunds(parts: Parts, record: TransactionRecord): Promise<Next> {
  const { settings, clock, cipher } = parts
  if (record.kind !== 'deposit') {
    // A payment that was made in time may lie in a ledger that has not been read yet.
    const seenUntil = parts.scanners.get(record.to ?? '')?.seenUntil
    return expireOrWait(parts, record, null, seenUntil)
  }
  if (!settings.bank?.received) return expireOrWait(parts, record, null)
  const ask = () => settings.bank?.received?.(toTransaction(record, cipher))
  const found = await callHook(clock, 'bank.received', received, ask)
  if (!found) return expireOrWait(parts, record, later(parts, record))
  const asset = record.amountIn?.asset ?? assetOf(parts, record.asset).fiatId
  const funds = { amount: { amount: found.amount, asset }, at: clock.now() }
  return take(parts, fundsMove(record, funds, { externalId: found.externalId }))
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
  if (record.refunds.some(({ pending }) => pending)) return null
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
