// Reads the options of `ramp.routes`.

import * as z from 'zod/mini'
import { integer, invalidOption, line, parseOptions, signalOption } from '../../options.ts'
import { positiveAmount } from '../../sep/common/amounts.ts'
import {
  codeOf,
  currencyOf,
  decimalsOfFiat,
  fiatAssetId,
  isStellarAsset,
  stellarAssetId,
  usdcAssetId,
} from '../../sep/common/assets.ts'
import type { Network } from '../../stellar/network.ts'
import { assetNamed } from '../../stellar/tokens/currency.ts'
import { countryCode, countryName, currencyIn, isCurrency } from '../catalogue/countries.ts'
import { DEFAULT_DEADLINE_MS, MAX_DEADLINE_MS } from '../catalogue/deadline.ts'
import type { End, Route } from './route.ts'

export const DEFAULT_LIMIT = 12
export const MAX_LIMIT = 100

const routesOptions = z.strictObject({
  from: line(100),
  to: line(100),
  amount: z.optional(positiveAmount),
  tokenAmount: z.optional(positiveAmount),
  through: z.optional(line(100)),
  sort: z._default(z.enum(['best', 'cheapest', 'fastest']), 'best'),
  limit: z._default(integer(1, MAX_LIMIT), DEFAULT_LIMIT),
  protocol: z.optional(z.literal([6, 24])),
  deadlineMs: z._default(integer(1, MAX_DEADLINE_MS), DEFAULT_DEADLINE_MS),
  signal: signalOption,
})

export type Question = ReturnType<typeof readQuestion>

export function readQuestion(given: unknown, network: Network) {
  const options = parseOptions(routesOptions, given)
  const from = readEnd(options.from, 'from', network)
  const to = readEnd(options.to, 'to', network)
  const kind = kindOf(from, to)
  const { amount, tokenAmount } = options
  if (!amount && !tokenAmount) throw invalidOption('amount', 'is required')
  if (tokenAmount && (amount || kind !== 'top-up')) {
    throw invalidOption('tokenAmount', 'is only for money to tokens, in place of `amount`')
  }
  if (amount && kind !== 'cash-out') {
    const currency = codeOf(from.asset)
    const decimals = decimalsOfFiat(currency)
    if ((amount.split('.')[1]?.length ?? 0) > decimals) {
      throw invalidOption('amount', `has more than the ${decimals} decimals of ${currency}`)
    }
  }
  const through = options.through && readEnd(options.through, 'through', network).asset
  if (through && (!isStellarAsset(through) || kind !== 'money-to-money')) {
    throw invalidOption('through', 'must be a token, and is only for money to money')
  }
  return { ...options, from, to, through, kind }
}

function kindOf(from: End, to: End): Route['kind'] {
  if (!isStellarAsset(from.asset)) return isStellarAsset(to.asset) ? 'top-up' : 'money-to-money'
  if (!isStellarAsset(to.asset)) return 'cash-out'
  throw invalidOption('to', 'must be a country or a currency when `from` is a token')
}

/** Countries and currencies are read in any case. An asset's code is not, since `usdc` is another. */
function readEnd(given: string, option: string, network: Network): End {
  const text = given.trim()
  if (text === 'USDC') return { asset: usdcAssetId(network), country: null }
  const token = assetNamed(text === 'XLM' ? 'native' : text)
  if (token) return { asset: stellarAssetId(token), country: null }

  const [, place = '', named] = /^([A-Z]{2,3})(?::([A-Z]{3}))?$/.exec(text.toUpperCase()) ?? []
  const country = countryCode(place)
  const currency = country ? (named ?? currencyIn(country)) : !named && isCurrency(place) && place
  if (currency) return { asset: fiatAssetId(currency), country: country ?? null }
  if (/^(usdc|xlm)$/i.test(text)) {
    throw invalidOption(
      option,
      `must be written ${text.toUpperCase()}, since a token's code is case-sensitive`,
    )
  }
  throw invalidOption(
    option,
    'must be a country such as MX, a currency such as MXN, or a token: USDC, XLM or CODE:ISSUER',
  )
}

/** Anyone can issue an asset of any code, so only the network's own USDC goes without its issuer. */
export const describeToken = (asset: string, network: Network) =>
  asset === usdcAssetId(network) ? 'USDC' : currencyOf(asset)

/** Such as `MXN in Mexico`, for a message. */
export const describeEnd = ({ asset, country }: End) =>
  country ? `${codeOf(asset)} in ${countryName(country)}` : codeOf(asset)
