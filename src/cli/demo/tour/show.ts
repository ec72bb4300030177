// How the tour prints its steps, and how one of them fails.

import { TollgateError } from '../../../errors.ts'
import { decimalOf } from '../../../sep/common/amounts.ts'
import { codeOf } from '../../../sep/common/assets.ts'
import { bold, print } from '../../output.ts'

export const printTitle = (step: number, title: string) => print(bold(`\n${step}. ${title}`))

/** An amount and its currency, such as `3524.40 MXN`. It pads to cents, and never rounds. */
export function money(figure: { amount: string | null; asset: string } | null): string {
  ensure(figure?.amount, 'An anchor left out an amount.')
  return `${withCents(figure.amount)} ${codeOf(figure.asset)}`
}

export const usdc = (amount: string | bigint) => `${withCents(amount)} USDC`

/** A bigint is taken as USDC's base units. */
export function withCents(amount: string | bigint): string {
  if (typeof amount === 'bigint') {
    return amount < 0n ? `-${withCents(-amount)}` : withCents(decimalOf(amount))
  }
  const [whole, fraction = ''] = amount.split('.')
  return `${whole}.${fraction.padEnd(2, '0')}`
}

/** Ends the tour with an error, unless `condition` holds. */
export function ensure(condition: unknown, message: string): asserts condition {
  if (!condition) throw new TollgateError('demo-failed', message)
}
