import type { Payout } from '../../payouts/payout.ts'
import { unitsOf } from '../../sep/common/amounts.ts'
import { currencyOf } from '../../sep/common/assets.ts'
import { BASE_RESERVE } from '../../stellar/accounts/accounts.ts'
import { baseOf } from '../../stellar/address.ts'
import { resolveCurrency } from '../../stellar/tokens/currency.ts'
import { Token } from '../../stellar/tokens/token.ts'
import type { Send, TransactionRecord } from '../../store/anchor/record.ts'
import { assetOf, type Context } from '../context.ts'

/** The least XLM that a new account can have. */
const MIN_BALANCE = 2n * BASE_RESERVE

export type Delivery = Payout & { does: NonNullable<Send['does']> }

const tokenOf = ({ ledger }: Context, asset: string) =>
  new Token(resolveCurrency(currencyOf(asset), ledger.network), ledger)

/**
 * Chooses how a send reaches its payee, by what the ledger shows now. Gives `undefined` if a
 * deposit has to wait until its user can receive it.
 */
export async function deliveryFor(
  context: Context,
  record: TransactionRecord,
  send: Send,
  payee: NonNullable<Send['stellar']>,
): Promise<Delivery | undefined> {
  const token = tokenOf(context, send.amount.asset)
  const amount = unitsOf(send.amount.amount)
  const payment: Delivery = { ...payee, token, amount, does: 'payment' }
  if (send.purpose === 'refund') return payment

  const { obstacle, room = amount } = await token.holding(payee.to)
  if (!obstacle) return room >= amount ? payment : undefined
  if (obstacle === 'deauthorised') return undefined
  if (obstacle === 'no-account' && amount >= MIN_BALANCE) {
    return { ...payment, method: 'create-account' }
  }

  // An account is created once for a deposit, or its user could keep merging it and taking the XLM.
  const gift = !send.accountCreated && assetOf(context, record.asset).deposit?.createAccount
  if (gift && obstacle === 'no-trustline') {
    const to = baseOf(payee.to)
    const funding = { to, token: tokenOf(context, 'stellar:native'), amount: unitsOf(gift) }
    const { account } = await context.ledger.entries.account(to)
    if (!account) return { ...funding, method: 'create-account', does: 'account' }
  }
  if (!record.claimableBalanceSupported) return undefined
  return { ...payment, method: 'claimable-balance', does: 'claimable-balance' }
}
