import { StrKey } from '@stellar/stellar-sdk/base'
import { fromBaseUnits, grouped } from '../stellar/amount.ts'
import { networkName } from '../stellar/network.ts'
import { currencyName, USDC_SAC_MAINNET, XLM_SAC_MAINNET } from '../stellar/tokens/currency.ts'
import type { View } from './view.ts'

const MONTHS =
  'January February March April May June July August September October November December'.split(' ')

const placesIn = (decimal: string) => decimal.split('.')[1]?.length ?? 0

/** Returns the view with `places` raised to the most decimal places among these amounts. */
export const withPlacesFor = (view: View, amounts: string[]): View => ({
  ...view,
  places: Math.max(view.places, ...amounts.map(placesIn)),
})

/** Pads a decimal with zeros up to `places`, so that the points of a column line up. */
export function padded(decimal: string, places: number): string {
  const [whole = '', fraction = ''] = decimal.split('.')
  const digits = fraction.padEnd(places, '0')
  return grouped(whole) + (digits && `.${digits}`)
}

/** Returns a formatter for base units, with as many places as any amount in `among` needs. */
export function amountsLike(among: bigint[], decimals: number, least = 2) {
  const decimal = (units: bigint) => fromBaseUnits(units < 0n ? -units : units, decimals)
  const places = Math.max(Math.min(least, decimals), ...among.map((n) => placesIn(decimal(n))))
  const format = (units: bigint) => (units < 0n ? '−' : '') + padded(decimal(units), places)
  return Object.assign(format, { places })
}

function sumOf(a: string, sign: bigint, b: string): string {
  const places = Math.max(placesIn(a), placesIn(b))
  const units = (decimal: string) => BigInt(padded(decimal, places).replace(/\D/g, ''))
  return fromBaseUnits(units(a) + sign * units(b), places)
}

export const add = (a: string, b: string) => sumOf(a, 1n, b)
/** Subtracts one decimal string from another. `a` must be at least `b`. */
export const subtract = (a: string, b: string) => sumOf(a, -1n, b)

export const counted = (count: number, noun: string) =>
  `${grouped(count)} ${noun}${count === 1 ? '' : 's'}`

export const short = (id: string) => (id.length > 16 ? `${id.slice(0, 6)}…${id.slice(-6)}` : id)

/** The name to show for a currency, which no other currency in the store shares. */
export function currencyLabel({ settings, tokens }: View, id: string): string {
  const name = currencyName(id)
  if (name !== id) {
    const network = id === USDC_SAC_MAINNET || id === XLM_SAC_MAINNET ? 'pubnet' : 'testnet'
    return network === networkName(settings.network.id) ? name : `${name} (${network})`
  }
  const own = currencyName(id, settings.network)
  if (own !== id) return own
  const asset = StrKey.isValidContract(id) ? tokens.get(id).knownAsset : undefined
  if (!asset) return short(id)
  // Any issuer can use any code, so only the gate's own asset goes by its code alone.
  const isOwn = id === settings.currency.id && asset.code !== 'USDC' && asset.code !== 'XLM'
  return isOwn || asset.isNative() ? asset.code : `${asset.code} (${short(id)})`
}

export const isoDay = (time: number) => new Date(time).toISOString().slice(0, 10)
export const clockTime = (time: number) => new Date(time).toISOString().slice(11, 19)
export const monthName = (time: number) => MONTHS[new Date(time).getUTCMonth()] ?? ''
export const yearOf = (time: number) => new Date(time).getUTCFullYear()
export const dayOf = (time: number) => new Date(time).getUTCDate()

/** Parses a session's or an entry's id, or a spend's position. */
export const serialIn = (given: string | null) =>
  /^\d{1,15}$/.test(given ?? '') ? Number(given) : undefined

/** Parses a day such as `2027-01-15` to its start in UTC. Days before 1970 are not accepted. */
export function readDay(text: string | null): number | undefined {
  const time = /^\d{4}-\d\d-\d\d$/.test(text ?? '') ? Date.parse(`${text}T00:00Z`) : Number.NaN
  return time >= 0 && isoDay(time) === text ? time : undefined
}
