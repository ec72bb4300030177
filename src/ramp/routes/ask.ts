// What an anchor is asked for one leg, and what its answer comes to.

import { fiatAssetId } from '../../sep/common/assets.ts'
import type { AnchorRecord, StoredOffer } from '../catalogue/stored.ts'
import type { LeftOut, Leg } from './route.ts'

export type Sum = {
  /** `undefined` for an off-ramp whose on-ramp gives an unknown number of tokens. */
  amount: bigint | undefined
  /** Whether `amount` is tokens, as it always is for an off-ramp. */
  inTokens: boolean
}

export type Ask = Sum & {
  record: AnchorRecord
  offer: StoredOffer & { currency: string }
  country: string | null
}

export type Price = Pick<Leg, 'send' | 'receive' | 'fee' | 'feePercent' | 'rate'> & {
  /** How many tokens the anchor counts against its limits, where that is known. */
  tokens: bigint | undefined
  /** Whether the anchor has a rate of its own, so that it can be told an amount of money. */
  takesMoney: boolean
}

export type Refusal = Pick<LeftOut, 'code' | 'reason'>

export const SLOW: Refusal = { code: 'slow', reason: 'It did not answer before the deadline.' }

/** A reason for a line that starts with the anchor's domain, which some reasons start with too. */
export function withoutDomain(reason: string, domain: string): string {
  if (reason.startsWith(`${domain}, `)) return reason.slice(domain.length + 2)
  return reason.startsWith(`${domain} `) ? `It${reason.slice(domain.length)}` : reason
}

/** The two assets of an offer's rate: the token, and the money that it is priced in. */
export const pairOf = ({ asset, currency }: Ask['offer']) => ({
  of: asset,
  in: fiatAssetId(currency),
})
