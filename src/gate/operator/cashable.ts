// How much of an account's money is the seller's own, and can leave without hurting a buyer.

import * as z from 'zod/mini'
import { UnavailableError } from '../../errors.ts'
import { parseOptions } from '../../options.ts'
import type { Context } from '../../payments/context.ts'
import { fromBaseUnits } from '../../stellar/amount.ts'

const PAGE = 1000
/** An account that cashes out XLM keeps 1 XLM for the fees of that payment and of refunds. */
const XLM_FOR_FEES = 10_000_000n

/** Amounts are decimal strings. */
export type Cashable = {
  /** The gate's recipient. */
  account: string
  /** The token's contract id. */
  currency: string
  /** What the account can send, by the ledger. */
  spendable: string
  /** What is owed to buyers or held for them, by every gate on the store. */
  liabilities: string
  /** `spendable` less `liabilities`, and for XLM less 1 for fees. It is never below zero. */
  amount: string
}

/**
 * The payments whose money is not the seller's yet. They are read in the order in which a payment
 * passes through them, so that one that changes state meanwhile is still seen.
 */
const UNEARNED = [
  { state: 'settling' },
  { state: 'failed', flagged: true },
  { state: 'paid' },
  { state: 'owed' },
  { state: 'refunding' },
  { state: 'owed' },
] as const

const cashableQuery = z.strictObject({ currency: z.optional(z.string()) })

export async function readCashable(context: Context, query: unknown): Promise<Cashable> {
  const { payee, tokens } = context
  const token = tokens.get(parseOptions(cashableQuery, query).currency ?? payee.currency)
  async function spendableNow() {
    const { obstacle, spendable } = await token.holding(payee.recipient)
    if (obstacle || spendable !== undefined) return spendable ?? 0n
    const message = `The ledger gives no balance of ${token.id} for ${payee.recipient}, which may be its issuer.`
    throw new UnavailableError('token-unavailable', message)
  }

  // Money may arrive or be refunded while the store is read, so the lower of two balances counts.
  const before = await spendableNow()
  const liabilities = await liabilitiesIn(context, token.id)
  const after = await spendableNow()
  // biome-ignore lint/complexity/useMathMinMax: Math.min takes no bigint
  const spendable = before < after ? before : after
  const free = spendable - liabilities - (token.knownAsset?.isNative() ? XLM_FOR_FEES : 0n)
  const decimals = await token.decimals()
  return {
    account: payee.recipient,
    currency: token.id,
    spendable: fromBaseUnits(spendable, decimals),
    liabilities: fromBaseUnits(liabilities, decimals),
    amount: fromBaseUnits(free > 0n ? free : 0n, decimals),
  }
}

async function liabilitiesIn({ store, ledger }: Context, currency: string): Promise<bigint> {
  const network = ledger.network.id
  const unearned = new Map<string, bigint>()
  for (const filter of UNEARNED) {
    let before: string | undefined
    do {
      const page = await store.listPayments({ ...filter, network, before, limit: PAGE })
      for (const { id, amount, refunded, ...payment } of page) {
        if (payment.currency === currency) unearned.set(id, BigInt(amount) - BigInt(refunded))
      }
      before = page[PAGE - 1]?.id
    } while (before !== undefined)
  }
  // Balances are read last, because a paid deposit becomes part of one.
  const prepaid = (await store.liabilities()).find(
    (each) => each.network === network && each.currency === currency,
  )
  return [...unearned.values()].reduce((sum, each) => sum + each, BigInt(prepaid?.unspent ?? 0))
}
