import { ConfigError } from '../errors.ts'

export const MAX_I128 = 2n ** 127n - 1n
export const XLM_DECIMALS = 7

/** Checks all that can be checked of an amount before its token's decimals are known. */
export function assertDecimal(amount: unknown, name = 'amount'): asserts amount is string {
  const fault = faultOf(amount)
  if (fault) throw invalidAmount(name, fault)
}

/** Converts a positive decimal string to base units. Throws instead of rounding. */
export function toBaseUnits(amount: unknown, decimals: number, name = 'amount'): bigint {
  assertDecimal(amount, name)
  const [whole = '', fraction = ''] = amount.split('.')
  if (/[1-9]/.test(fraction.slice(decimals))) {
    throw invalidAmount(name, `has more than the token's ${decimals} decimal places`)
  }
  const units = BigInt(whole + fraction.slice(0, decimals).padEnd(decimals, '0'))
  if (units > MAX_I128) throw invalidAmount(name, 'is too large for a token transfer')
  return units
}

export function fromBaseUnits(units: bigint | string, decimals: number): string {
  const digits = units.toString().padStart(decimals + 1, '0')
  const point = digits.length - decimals
  const fraction = digits.slice(point).replace(/0+$/, '')
  return digits.slice(0, point) + (fraction && `.${fraction}`)
}

export const inXlm = (stroops: bigint | number) =>
  `${fromBaseUnits(BigInt(stroops), XLM_DECIMALS)} XLM`

const invalidAmount = (name: string, fault: string) =>
  new ConfigError('invalid-amount', `\`${name}\` ${fault}.`)

function faultOf(amount: unknown): string | undefined {
  if (typeof amount === 'number') {
    return "is a JavaScript number, which cannot hold money exactly: write a string such as '0.01'"
  }
  if (typeof amount !== 'string') return "must be a decimal string such as '0.01'"
  if (amount.length > 80) return 'is too large for a token transfer'
  if (/^\d+(\.\d+)?$/.test(amount)) {
    return /[1-9]/.test(amount) ? undefined : 'must be greater than zero'
  }
  if (amount.startsWith('-')) return 'must not be negative'
  if (/^[\d.]+e[+-]?\d+$/i.test(amount)) return 'uses an exponent: write all of its digits out'
  if (amount.includes(',')) return 'has a comma: use a point for decimals, and no separators'
  return "must be digits with an optional decimal point, such as '0.01'"
}

/** Puts separators in a decimal string, and never rounds it. */
export const grouped = (number: string | number) =>
  `${number}`.replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ','))
