// The URLs that a wallet is given, to the hosted pages or to the business's own.

import { decimalOf, unitsOf } from '../../sep/common/amounts.ts'
import type { TransactionFacts } from '../../store/anchor/record.ts'
import type { Context } from '../context.ts'
import type { PersonalData } from '../transactions/transaction.ts'
import { signToken } from './tokens.ts'

type Linker = Pick<Context, 'settings' | 'clock'>
type Linked = TransactionFacts & Pick<PersonalData, 'customers'>

export const PAGES_PATH = '/sep24/pages'

/** Where the user of a new SEP-24 transaction fills in its forms. */
export function interactiveUrl(context: Linker, transaction: Linked): string {
  const { url, pages, homeDomain } = context.settings
  const claims = claimsOf(transaction)
  const data = {
    ...claims.data,
    asset: transaction.asset,
    amount: namedAmount(context, transaction),
    customer_id: transaction.customers?.user,
    client_domain: claims.client_domain,
    home_domain: homeDomain,
  }
  const token = signToken(context, 'interactive', { ...claims, home_domain: homeDomain, data })
  return linkTo(pages.url ?? `${url}${PAGES_PATH}/start`, transaction, token)
}

/** Where the user of a SEP-6 or SEP-24 transaction reads how it stands. */
export function moreInfoUrl(context: Linker, transaction: TransactionFacts): string {
  const { url, pages } = context.settings
  const token = signToken(context, 'more_info', claimsOf(transaction))
  return linkTo(pages.moreInfoUrl ?? `${url}${PAGES_PATH}/more_info`, transaction, token)
}

const claimsOf = ({ id, user, clientDomain, kind, lang }: TransactionFacts) => ({
  jti: id,
  sub: user ?? undefined,
  client_domain: clientDomain ?? undefined,
  data: { kind, lang: lang ?? 'en' },
})

function linkTo(page: string, { id }: TransactionFacts, token: string): string {
  const url = new URL(page)
  url.searchParams.set('transaction_id', id)
  url.searchParams.set('token', token)
  return url.href
}

/** The `amount` in tokens that gives a transaction's price, whether the fee is added or taken out. */
export function namedAmount({ settings }: Linker, facts: TransactionFacts): string | undefined {
  const { kind, amountIn, amountOut, fee } = facts
  if (!amountIn || !amountOut) return undefined
  const asset = settings.assets.find(({ id }) => id === facts.asset)
  const charged = fee?.asset === facts.asset ? unitsOf(fee.total) : 0n
  return kind === 'deposit'
    ? decimalOf(unitsOf(amountOut.amount) + (asset?.deposit?.feeAdded ? 0n : charged))
    : decimalOf(unitsOf(amountIn.amount) - (asset?.withdrawal?.feeAdded ? charged : 0n))
}
