// Finds the exchange rate of an offer that has no SEP-38 price. A rate is never made up.

import { positiveRatio, RATIO_ONE } from '../../sep/common/amounts.ts'
import { usdcAssetId } from '../../sep/common/assets.ts'
import { within } from '../../traffic/clock.ts'
import type { Context } from '../context.ts'
import type { Ask } from './ask.ts'
import type { Source } from './route.ts'

/** How long the caller's rate source may take, before the rate counts as unknown. */
const RATE_MS = 1000

/** The price of one token in money, with 18 decimals. */
export type KnownRate = { ratio: bigint; source: Source }

/** The rate of a token that its anchor's stellar.toml says is worth one unit of the money. */
export const AT_PAR: KnownRate = { ratio: RATIO_ONE, source: 'published' }

/** A source that fails, is slow or gives something else than a rate counts as having none. */
export async function callersRate(
  { rates = {}, network, clock }: Context,
  { asset, currency }: Ask['offer'],
): Promise<KnownRate | undefined> {
  async function ask() {
    if (typeof rates === 'function') return rates({ asset, currency })
    return asset === usdcAssetId(network) ? rates[currency] : undefined
  }
  const given = await within(clock, RATE_MS, ask()).catch(() => undefined)
  const { data: ratio } = positiveRatio.safeParse(given)
  return ratio ? { ratio, source: 'estimated' } : undefined
}
