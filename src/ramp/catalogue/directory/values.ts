// Reads the values in a directory's cells. One that makes no sense throws, with the reason.

import { StrKey } from '@stellar/stellar-sdk/base'
import { pastedDomain } from '../../../sep/common/domains.ts'
import { printable } from '../../../sep/common/text.ts'
import { COUNTRIES, countryCode, countryName, isCurrency } from '../countries.ts'
import { DIRECTIONS, type Direction } from '../stored.ts'
import { lettersOf } from './fields.ts'

const MAX_CELL = 10_000
/** What people write for "nothing in particular". `NA` is not here, since it is Namibia. */
const BLANK = /^(|-|n\/a|null|zz|global|worldwide)$/i

export function refuse(text: string, what: string): never {
  throw new Error(`"${printable(text)}" is not ${what}.`)
}

/** Reads a cell of one or several values, and gives each once. */
function listOf<Value>(
  what: string,
  separators: RegExp,
  read: (text: string) => Value | Value[] | undefined,
) {
  return (cell = ''): Value[] => {
    if (cell.length > MAX_CELL) throw new Error(`A cell has over ${MAX_CELL} characters.`)
    const parts = BLANK.test(cell) ? [] : cell.split(separators).map((part) => part.trim())
    return [...new Set(parts.filter(Boolean).flatMap((part) => read(part) ?? refuse(part, what)))]
  }
}

/**
 * A footer's word, number or date has the form of a host's name, so a domain needs a top-level
 * name or a server's port, unless it is an IP address.
 */
export function domainOf(text: string): string | undefined {
  const domain = /[\s,;]/.test(text) ? undefined : pastedDomain(text)
  return /\.[a-z][^.]+$|:\d{4}|^localhost|^(\d+\.){3}/.test(domain ?? '') ? domain : undefined
}

export const issuersIn = listOf('an account', /\W/, (text) =>
  StrKey.isValidEd25519PublicKey(text) ? text : undefined,
)

/**
 * Splits at punctuation, and at spaces in a list of short codes. "and" is not taken for such a
 * code, although it is Andorra's.
 */
const codesIn = (text: string) =>
  text.split(/\s+/).every((word) => /^(?!and$)\w{2,4}$/i.test(word)) ? text.split(/\s+/) : []

/** Usual names that `Intl` does not give. */
const OTHER_NAMES = {
  uk: 'GB',
  uae: 'AE',
  unitedstatesofamerica: 'US',
  turkey: 'TR',
  czechrepublic: 'CZ',
  ivorycoast: 'CI',
  hongkong: 'HK',
  myanmar: 'MM',
}
const spelling = (name: string) => lettersOf(name.replace('&', 'and').replace(/^saint/i, 'st'))
let byName: Map<string, string> | undefined

function countryOf(text: string): string | undefined {
  byName ??= new Map([
    ...COUNTRIES.map((code) => [spelling(countryName(code)), code] as const),
    ...Object.entries(OTHER_NAMES),
  ])
  // `countryCode` would take a pair such as US-MX for a part of the first country.
  return (text.length < 4 && countryCode(text)) || byName.get(spelling(text))
}

export const countriesIn = listOf('a country', /[,;|/\n]/, (text) => {
  const codes = codesIn(text).map(countryOf)
  return codes.length > 0 && codes.every((code) => code !== undefined) ? codes : countryOf(text)
})

/** A token's code, such as USDC, is not money and is passed over. */
export const currenciesIn = listOf('a currency code', /[,;|/\n]/, (text) => {
  const upper = text.toUpperCase()
  const codes = /^\w{1,12}(:G\w{55})?$/.test(upper) ? [upper] : codesIn(upper)
  return codes.length > 0 ? codes.filter(isCurrency) : undefined
})

export const directionsIn = listOf<Direction>(
  'on-ramp or off-ramp',
  /[,;|/&+\n]|\band\b/i,
  (text) => {
    const word = lettersOf(text)
    if (/^(on(ramp)?|deposits?|cashin|topup)$/.test(word)) return 'on-ramp'
    if (/^(off(ramp)?|withdraw(als?)?|cashout)$/.test(word)) return 'off-ramp'
    return word === 'both' ? [...DIRECTIONS] : undefined
  },
)

/** A blank cell is a yes. */
export function isYes(cell = ''): boolean {
  if (/^(|true|t|yes|y|1|active|enabled)$/i.test(cell)) return true
  return /^(false|f|no|n|0|inactive|disabled)$/i.test(cell) ? false : refuse(cell, 'yes or no')
}
