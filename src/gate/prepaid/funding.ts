// Deposits into a prepaid balance, and the request to close it. None of these runs the handler.

import { actionMessage, balanceIdOf, DEPOSIT_ROUTE } from '../../audit/spend.ts'
import type { Engine } from '../../payments/engine.ts'
import { receiptOf } from '../../payments/payment.ts'
import { prepaidOf } from '../../prepaid/prepaid.ts'
import { readOpaque } from '../../protocol/challenge.ts'
import type { ChargeCredential } from '../../protocol/credential.ts'
import { depositScopeOf, type PrepaidPayload } from '../../protocol/prepaid.ts'
import type { ChallengeProblem } from '../../protocol/problem.ts'
import { writeReceipt } from '../../protocol/receipt.ts'
import { Refusal } from '../../protocol/refusal.ts'
import { fromBase64Url, verifyEd25519 } from '../../stellar/crypto.ts'
import { unspentOf } from '../../store/balances/record.ts'
import type { Answer, GateParts } from '../parts.ts'
import type { Target } from '../request/binding.ts'
import { answerFor } from '../response/answers.ts'
import { depositRefused, statusResponse, unknownBalance, withStatus } from './answers.ts'

type Payload<Action> = Extract<PrepaidPayload, { action: Action }>
type Deposit = Pick<Payload<'deposit'>, 'key' | 'amount'>

/** A deposit's challenge is bound to its balance, and not to the request that carries it. */
const depositTarget = (key: string, { host }: Target): Target => ({
  host,
  route: DEPOSIT_ROUTE,
  scope: depositScopeOf(key),
  digest: undefined,
})

function challengeFor(
  { prepaid, challenges }: GateParts,
  { key, amount }: Deposit,
  target: Target,
  problem: ChallengeProblem,
  detail: string,
) {
  const offer = prepaid.offers.depositOffer(key, amount)
  return challenges.issue([offer], depositTarget(key, target), problem, detail)
}

/** Answers a buyer who wants to deposit with a 402 for an ordinary charge of that amount. */
export async function offerDeposit(
  engine: Engine,
  parts: GateParts,
  asked: Payload<'deposit'>,
  target: Target,
): Promise<Answer> {
  const id = balanceIdOf(asked.key)
  const [key, signature] = [fromBase64Url(asked.key), fromBase64Url(asked.signature)]
  if (!(await verifyEd25519(key, actionMessage('deposit', id), signature))) {
    return depositRefused("The signature is not by the balance's key.")
  }
  const terms = await parts.prepaid.offers.terms()
  const balance = await prepaidOf(engine).find(id)
  const amount = BigInt(asked.amount)
  if (!terms) return depositRefused('This server takes no deposits.', balance)
  if (balance && balance.state !== 'open') return depositRefused('The balance is closed.', balance)
  if (amount < terms.min || amount + (balance ? unspentOf(balance) : 0n) > terms.max) {
    return depositRefused('The deposit is under `minDeposit`, or would pass `maxBalance`.', balance)
  }
  return withStatus(
    challengeFor(parts, asked, target, 'payment-required', 'Pay the deposit.'),
    balance,
  )
}

/** The deposit that a charge's credential claims to pay, if its challenge was issued for one. */
export function depositIn(credential: ChargeCredential): Deposit | undefined {
  const { externalId: key, amount } = credential.request
  const isDeposit = key !== undefined && readOpaque(credential).scope === depositScopeOf(key)
  return isDeposit ? { key, amount } : undefined
}

/** Settles a deposit as any charge is settled, and credits it. Repeating it gives the same answer. */
export async function collectDeposit(
  engine: Engine,
  parts: GateParts,
  credential: ChargeCredential,
  { deposit, target, signal }: { deposit: Deposit; target: Target; signal: AbortSignal },
): Promise<Answer> {
  const {
    challenges,
    limiter,
    prepaid: { offers },
  } = parts
  const { admission, settler } = engine
  const prepaid = prepaidOf(engine)
  const wait = engine.wait(signal)
  const admit = () => {
    const offer = offers.depositOffer(deposit.key, deposit.amount)
    const presented = challenges.accept(credential, [offer], depositTarget(deposit.key, target))
    return admission.admit(presented, wait, undefined, (verified) =>
      limiter?.screenPayer(verified, credential),
    )
  }

  try {
    let payment = await settler.settled((await admission.find(credential)) ?? (await admit()), wait)
    if (payment.state === 'paid')
      payment = await prepaid.credit(payment, deposit.key, await offers.terms())
    const balance = payment.state === 'delivered' && (await prepaid.find(balanceIdOf(deposit.key)))
    if (balance)
      return statusResponse(balance, 200, { 'Payment-Receipt': writeReceipt(receiptOf(payment)) })
    const answer = answerFor(payment)
    if (answer instanceof Refusal) throw answer
    return answer
  } catch (error) {
    if (!(error instanceof Refusal)) throw error
    const { code, message: detail } = error
    engine.context.events.emit('refusal', { code, detail, route: DEPOSIT_ROUTE })
    // Only an authentic challenge shows that its key and amount were checked by `offerDeposit`.
    if (!challenges.isOurs(credential)) return depositRefused(detail)
    return challengeFor(parts, deposit, target, code, detail)
  }
}

/** Closes a balance for its buyer. Answers 202 until what is unspent has landed. */
export async function closeBalance(
  engine: Engine,
  parts: GateParts,
  asked: Payload<'close'>,
  signal: AbortSignal,
): Promise<Answer> {
  const { balance: id, signature } = asked
  const prepaid = prepaidOf(engine)
  const payer = await parts.prepaid.keys.payerWhoSigned(
    prepaid,
    id,
    actionMessage('close', id),
    signature,
  )
  const known = payer && (await prepaid.find(id))
  if (!known) return unknownBalance()
  const balance = await prepaid.close(known, payer, engine.wait(signal))
  return statusResponse(balance, balance.state === 'closed' ? 200 : 202)
}
