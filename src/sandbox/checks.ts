import { Address, StrKey, type xdr } from '@stellar/stellar-sdk/base'
import { ConfigError } from '../errors.ts'
import { accountId, type Holder, splitMuxed } from './ledger/values.ts'

// No message repeats the value that it refuses, which could be a secret key in the wrong place.

export const invalid = (message: string) => new ConfigError('invalid-option', message)

export function wholeNumber(name: string, value: unknown, min: number, max: number): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) {
    return value
  }
  throw invalid(`${name} must be a whole number from ${min} to ${max}`)
}

export function baseUnits(name: string, value: unknown, decimals: number, max: bigint): bigint {
  const refuse = (problem: string) => new ConfigError('invalid-amount', `${name} ${problem}`)
  const match = typeof value === 'string' ? /^(\d{1,40})(?:\.(\d+))?$/.exec(value) : null
  if (!match) throw refuse("must be a decimal string, such as '12.5'")
  const [, whole = '', fraction = ''] = match
  if (fraction.length > decimals) throw refuse(`has more than the currency's ${decimals} decimals`)
  const units = BigInt(whole + fraction.padEnd(decimals, '0'))
  if (units > max) throw refuse(`is more than can be held, which is ${max} base units`)
  return units
}

export function parseAccount(name: string, value: unknown): xdr.PublicKey {
  if (typeof value === 'string' && StrKey.isValidEd25519PublicKey(value)) {
    return accountId(StrKey.decodeEd25519PublicKey(value))
  }
  throw invalid(`${name} must be an account address (G…)`)
}

export function parseContract(name: string, value: unknown): xdr.ScAddressContract {
  const holder = typeof value === 'string' && StrKey.isValidContract(value) && holderOf(value)
  if (holder && holder.type === 'scAddressTypeContract') return holder
  throw invalid(`${name} must be a contract id (C…)`)
}

/** A muxed address stands for its base account. */
export function parseHolder(name: string, value: unknown): Holder {
  const holder = typeof value === 'string' && holderOf(value)
  if (holder) return holder
  throw invalid(`${name} must be a Stellar address (G…, M… or C…)`)
}

function holderOf(address: string): Holder | undefined {
  try {
    return splitMuxed(new Address(address).toScAddress())?.holder
  } catch {
    return undefined
  }
}
