import type * as z from 'zod/mini'
import { type Clock, within } from '../traffic/clock.ts'
import type { PriceContext } from './assets.ts'
import { AnchorError } from './errors.ts'
import type { Instructions, Transaction } from './transactions/transaction.ts'

export type Awaitable<Value> = Value | Promise<Value>

export type RateHooks = {
  /** The price of one token in the fiat currency, such as `'17.05'`. Your margin goes in here. */
  price(request: PriceContext & { firm: boolean }): Awaitable<string>
  /** How long a firm quote holds. @default 600000 */
  quoteMs?: number
}

/** Money to send through the bank. */
export type BankPayment = {
  /**
   * The same on every call for this payment, from any process. Give it to the bank as the
   * idempotency key, since a call is repeated after a crash, a throw or a timeout.
   */
  key: string
  purpose: 'payout' | 'refund'
  amount: string
  /** Such as `MXN`. */
  fiat: string
  transaction: Transaction
}

/**
 * `pending` and `available` (cash that waits to be picked up) are asked about again. Answer `failed`
 * only if the bank will never pay under this key, since the money can then be sent anew.
 */
export type BankResult = {
  status: 'sent' | 'pending' | 'available' | 'failed'
  externalId?: string | undefined
  /** Shown to the user. */
  message?: string | undefined
}

export type BankHooks = {
  /** Where the user should send a deposit. Give `undefined` if that is not known yet. */
  instructions?(deposit: Transaction): Awaitable<Instructions | undefined>
  /**
   * What has arrived for a deposit, if anything. It is asked until a week after the deposit has
   * expired or stopped. Leave it out if the bank tells you, and call `anchor.bankFundsReceived` then.
   */
  received?(deposit: Transaction): Awaitable<{ amount: string; externalId: string } | undefined>
  /** Sends a withdrawal, a remittance or the refund of a deposit, or says how that is going. */
  pay?(payment: BankPayment): Awaitable<BankResult>
}

const HOOK_MS = 30_000

/**
 * Calls one of the business's hooks and checks its answer. What the hook threw may quote personal
 * data, so it is kept as the `cause` and left out of the message.
 */
export async function callHook<Schema extends z.ZodMiniType>(
  clock: Clock,
  name: string,
  schema: Schema,
  call: () => unknown,
): Promise<z.output<Schema>> {
  const failed = (how: string, cause?: unknown) =>
    new AnchorError('hook-failed', `The hook \`${name}\` ${how}.`, { cause })
  const calling = (async () => ({ given: await call() }))().catch((cause) => {
    throw failed('threw', cause)
  })
  const answer = await within(clock, HOOK_MS, calling)
  if (!answer) throw failed(`did not answer within ${HOOK_MS / 1000} seconds`)
  const parsed = schema.safeParse(answer.given)
  if (parsed.success) return parsed.data
  const [issue] = parsed.error.issues
  throw failed(
    `gave an answer that cannot be used (${[...(issue?.path ?? []), issue?.message].join(': ')})`,
  )
}
