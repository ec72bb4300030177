// This folder takes prepaid requests: spends here, and deposits and closing in `funding.ts`. All of
// them come as credentials on a priced route, so an app mounts nothing more.

import { type StoredSpend, spendMessage } from '../../audit/spend.ts'
import { LEASE_MS } from '../../payments/deliver/run.ts'
import type { Engine } from '../../payments/engine.ts'
import { statusOf } from '../../prepaid/balance.ts'
import { prepaidOf } from '../../prepaid/prepaid.ts'
import { responseNameOf, SpendRun, spendReceipt } from '../../prepaid/spend-run.ts'
import type { Offer } from '../../protocol/challenge.ts'
import {
  type PrepaidPayload,
  requestHashOf,
  STATUS_HEADER,
  writeStatus,
} from '../../protocol/prepaid.ts'
import { writeReceipt } from '../../protocol/receipt.ts'
import { Refusal, verificationFailed } from '../../protocol/refusal.ts'
import type { BalanceRecord } from '../../store/balances/record.ts'
import type { Answer, GateParts } from '../parts.ts'
import type { Target } from '../request/binding.ts'
import { responseFrom } from '../response/replay.ts'
import { type Serving, serve } from '../response/serve.ts'
import {
  spendReleased,
  spendUnderWay,
  spendUsed,
  tooManySpends,
  UNKNOWN_BALANCE,
  withStatus,
} from './answers.ts'

type Spend = Extract<PrepaidPayload, { action: 'spend' }>

/** A request that has been priced, and what to do with it once it is paid for. */
export type Priced = Serving & {
  offers: Offer[]
  target: Target
  delivered(response: Response): boolean
}

/** A spend was not taken, now or before. The 402 then carries the status of its balance. */
export class SpendRefusal extends Refusal {
  readonly balance: BalanceRecord

  constructor(detail: string, balance: BalanceRecord) {
    super('verification-failed', detail)
    this.balance = balance
  }
}

/** The 402 for a refused spend. It offers one price, so that its headers have room for the status. */
export function refuseSpend(
  { challenges, prepaid }: GateParts,
  { code, message, balance }: SpendRefusal,
  offers: Offer[],
  target: Target,
) {
  const payable = prepaid.offers.payableIn(offers)
  const one = payable ? [payable] : offers.slice(0, 1)
  const statusBytes = 2 * STATUS_HEADER.length + writeStatus(statusOf(balance)).length
  const beside = prepaid.offers.beside(one)
  return withStatus(challenges.issue(one, target, code, message, beside, statusBytes), balance)
}

const NOT_HELD = {
  closed: 'The balance is closed.',
  insufficient: 'The balance has too little available. Deposit more.',
}

/**
 * Holds the price, runs the handler and settles the cost. A spend that the balance already has is
 * answered from the books and never refused, so a 402 always means that nothing was charged.
 */
export async function serveSpend(
  engine: Engine,
  { prepaid: { offers, keys }, limiter }: GateParts,
  spend: Spend,
  priced: Priced,
): Promise<Answer> {
  const { context } = engine
  const prepaid = prepaidOf(engine)
  const { id, gate, request, most, signature } = spend
  const payer = await keys.payerWhoSigned(prepaid, spend.balance, spendMessage(spend), signature)
  if (!payer) throw verificationFailed(UNKNOWN_BALANCE)

  const price = offers.payableIn(priced.offers)?.request
  const isForThis = offers.isOurId(gate) && request === requestHashOf(priced.target)
  const limited = await limiter?.countPayer(payer)
  const mayStart = price && isForThis && BigInt(price.amount) <= BigInt(most) && !limited
  const hold = mayStart && {
    ...{ id, gate, request, most, signature },
    route: priced.target.route,
    amount: price.amount,
    until: context.clock.now() + LEASE_MS,
    cost: null,
  }
  const find = () => prepaid.spends.apply(spend.balance, { do: 'find', id })
  let { result, balance } = await (hold
    ? prepaid.spends.apply(spend.balance, { do: 'hold', id, hold })
    : find())

  if (hold && result.is === 'held') {
    const run = new SpendRun(context, prepaid.spends, balance, hold, price)
    const response = await serve(engine, run, priced, priced.delivered)
    if (response) return { response }
    ;({ result, balance } = await find())
  }
  switch (result.is) {
    case 'held':
    case 'under-way':
      return spendUnderWay()
    case 'too-many':
      return tooManySpends()
    case 'ended':
      if (result.spend.cost === null) return spendReleased(balance)
      if (!isForThis || result.spend.request !== request) return spendUsed()
      return replaySpend(engine, result.spend, balance, priced.key)
    case 'unknown':
      throw limited ?? new SpendRefusal(whyNotStarted(isForThis, price !== undefined), balance)
    default:
      throw new SpendRefusal(NOT_HELD[result.is], balance)
  }
}

function whyNotStarted(isForThis: boolean, isPayable: boolean): string {
  if (!isPayable) return 'A balance cannot pay for this request.'
  if (!isForThis) return 'The spend was signed for another request or another server.'
  return 'The price is more than the spend allows.'
}

async function replaySpend(
  { context: { store, clock } }: Engine,
  spend: StoredSpend,
  balance: BalanceRecord,
  key: string | undefined,
): Promise<Answer> {
  const kept =
    key && (await store.getResponse({ payment: responseNameOf(spend, key), now: clock.now() }))
  if (!kept) return spendUsed()
  const response = responseFrom(kept)
  const receipt = spendReceipt(spend, spend.cost ?? '0', true, spend.time)
  if (kept.status < 400) response.headers.set('Payment-Receipt', writeReceipt(receipt))
  response.headers.set(STATUS_HEADER, writeStatus(statusOf(balance)))
  return { response }
}
