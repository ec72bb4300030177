import { UnavailableError } from '../errors.ts'
import type { Landing } from '../stellar/inquiry.ts'
import { RateLimitedByNode } from '../stellar/rpc.ts'
import { mayBeTakenElsewhere, type Precedence, type Sent, send } from '../stellar/submission.ts'
import type { PaymentRecord } from '../store/record.ts'
import { sleep } from '../traffic/clock.ts'
import type { Context } from './context.ts'
import { closedEarlier, evidenceIn, hasAnswer } from './precedence.ts'
import { RECOVER_AFTER_MS } from './states.ts'
import type { Verdict } from './verdicts.ts'

/** Quick repeats of a send that got no answer. After these it waits for the next ledger. */
const SEND_DELAYS_MS = [100, 400, 1000]
/** A slower answer may be to a proxy's second try, after the first has landed. No ledger is as quick. */
const PROMPT_MS = 1000
const NOTE_AGAIN_MS = 1000

/** What a send came to, the payment as it left it, and the latest ledger at the time. */
export type Attempt = {
  payment: PaymentRecord
  sent: Sent | undefined
  ledger: number
  refusal?: Verdict | undefined
}

/** One post of an envelope. `declinedAtLedger` is set if it is certain that no node took it. */
type Try = { sent?: Sent; declinedAtLedger?: number }

export const isInFlight = ({ state, flagged }: PaymentRecord) =>
  (state === 'settling' || state === 'refunding') && !flagged

export const hasClientsEnvelope = ({ state, mode }: PaymentRecord) =>
  state === 'settling' && mode === 'pull'

/** It finds fault with the envelope, not with its being sent twice, so it counts however slow it is. */
const isRejection = (sent: Sent) => sent.is === 'invalid' && !mayBeTakenElsewhere(sent)

/** Sends a payment's recorded envelope. Never rejects. */
export async function sendRecorded(
  context: Context,
  payment: PaymentRecord,
  isFirst = false,
): Promise<Attempt> {
  const { ledger, clock, events, isClosed } = context
  const xdr = isInFlight(payment) && payment.submission?.envelope?.xdr
  const report = (error: unknown) => void events.emit('error', { error, payment: payment.id })
  const tries: Try[] = []
  while (xdr && !isClosed()) {
    const tried = await trySending(context, xdr, report)
    const delayMs = SEND_DELAYS_MS[tries.length]
    tries.push(tried)
    if (tried.sent || delayMs === undefined) break
    await sleep(clock, delayMs, { background: true })
  }
  const sent = tries.at(-1)?.sent
  const attempt = { payment, sent, ledger: ledger.rpc.latestLedger }

  // Only a rejection of the very first send, however slow, can show that no node has the envelope.
  if (sent?.is === 'invalid' && isFirst && tries.length === 1) {
    const reason = `The network turned the transaction away with ${sent.code}.`
    // A fault in our own envelope is one that the operator may yet mend.
    if (!hasClientsEnvelope(payment)) report(new UnavailableError('sponsor-unavailable', reason))
    else if (isRejection(sent)) return { ...attempt, refusal: { is: 'rejected', reason } }
  }
  const allDeclined = tries.every(({ declinedAtLedger }) => declinedAtLedger !== undefined)
  const evidence = xdr && evidenceIn(allDeclined ? tries[0]?.declinedAtLedger : undefined, isFirst)
  return evidence ? { ...attempt, payment: await note(context, payment, evidence) } : attempt
}

async function trySending(
  { ledger: { rpc }, clock }: Context,
  xdr: string,
  report: (error: unknown) => void,
): Promise<Try> {
  let postedAt: number | undefined
  const isPrompt = () => postedAt !== undefined && clock.now() - postedAt <= PROMPT_MS
  try {
    const sent = await send(rpc, xdr, () => {
      postedAt = clock.now()
    })
    const isDeclined = isRejection(sent) || (sent.is !== 'queued' && isPrompt())
    return isDeclined ? { sent, declinedAtLedger: sent.ledger } : { sent }
  } catch (error) {
    report(error)
    // A call that our own pace turned away never left.
    const isDeclined = postedAt === undefined || (error instanceof RateLimitedByNode && isPrompt())
    return isDeclined ? { declinedAtLedger: rpc.latestLedger } : {}
  }
}

/** Waits out an outage of the store, without which the payment could not be settled anyway. */
async function note(context: Context, known: PaymentRecord, evidence: Partial<Precedence>) {
  const { books, clock, events, isClosed } = context
  function withEvidence(payment: PaymentRecord) {
    const { submission } = payment
    const precedence = hasClientsEnvelope(payment) && submission?.precedence
    if (!submission || !precedence || precedence.takenLater) return undefined
    return { patch: { submission: { ...submission, precedence: { ...precedence, ...evidence } } } }
  }
  while (!isClosed()) {
    try {
      return (await books.update(known, withEvidence)).payment
    } catch (error) {
      events.emit('error', { error, payment: known.id })
      await sleep(clock, NOTE_AGAIN_MS, { background: true })
    }
  }
  return known
}

/** A landing that looks older than its credential waits for what the first sender was told. */
export async function awaitFirstAnswer(context: Context, known: PaymentRecord, landing: Landing) {
  const { books, clock } = context
  const lacksAnswer = (payment: PaymentRecord) =>
    hasClientsEnvelope(payment) &&
    !!payment.submission &&
    !hasAnswer(payment.submission) &&
    closedEarlier(payment.submission, landing)
  if (!lacksAnswer(known)) return
  const ms = Math.min(known.createdAt + RECOVER_AFTER_MS - clock.now(), RECOVER_AFTER_MS)
  await sleep(clock, ms, { background: true })
  // An outage may have kept the answer out of the store. Once an empty change goes through, the
  // first sender's next try at `note` will too.
  const probe = (payment: PaymentRecord) => (lacksAnswer(payment) ? { patch: {} } : undefined)
  const { is } = await books.update(known, probe)
  if (is === 'changed') await sleep(clock, 2 * NOTE_AGAIN_MS, { background: true })
}
