import { isContract } from '../../stellar/address.ts'
import { currencyName } from '../../stellar/tokens/currency.ts'
import type { Token } from '../../stellar/tokens/token.ts'

export const CREATE_ACCOUNT = 'To create the account, send it 2 XLM.'

/** Tells a payer who lacks a token how to get more of it. */
export function topUpAdvice(token: Token, payer: string): string {
  const asset = token.knownAsset
  // Anchors deal only in classic assets.
  if (!asset) return 'To top up, send it some of the token.'
  const call = '`topUp` from stellar-tollgate/ramp'
  if (isContract(payer)) return `To top up, send it ${asset.code}, or call ${call}.`
  const name = asset.isNative() ? 'XLM' : `${asset.code}:${asset.issuer}`
  const flag = currencyName(token.id) === 'USDC' ? '' : ` --currency ${name}`
  return `To top up, run \`tollgate topup AMOUNT --anchor DOMAIN${flag}\`, or call ${call}.`
}
