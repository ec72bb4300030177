// The codes with which a customer proves a phone number or an email address.

import { randomInt } from 'node:crypto'
import { equalInConstantTime } from '../../stellar/crypto.ts'
import { type Code, type CustomerData, own } from './customer.ts'

const CODE_MS = 10 * 60_000
const MAX_TRIES = 5
const MAX_SENDS_A_DAY = 5
const DAY_MS = 86_400_000

const isLive = (code: Code | undefined, now: number): code is Code =>
  code !== undefined && code.expiresAt > now && code.tries < MAX_TRIES

const recentSends = ({ sends }: CustomerData, now: number) =>
  sends.filter((time) => time > now - DAY_MS)

const canSend = (data: CustomerData, now: number) => recentSends(data, now).length < MAX_SENDS_A_DAY

/**
 * Counts a send, and gives the code for it unless too many have been sent. A code that still works
 * is sent again, so that a slow first message is not made useless.
 */
export function withCode(data: CustomerData, field: string, now: number) {
  if (!canSend(data, now)) return undefined
  const earlier = own(data.codes, field)
  const code = isLive(earlier, now)
    ? { ...earlier, expiresAt: now + CODE_MS }
    : { code: `${randomInt(1_000_000)}`.padStart(6, '0'), expiresAt: now + CODE_MS, tries: 0 }
  const sends = [...recentSends(data, now), now]
  return { code: code.code, data: { ...data, codes: { ...data.codes, [field]: code }, sends } }
}

export function judgeCode(data: CustomerData, field: string, given: string, now: number) {
  if (data.verified.includes(field)) return 'right'
  const code = own(data.codes, field)
  if (!isLive(code, now)) return 'unusable'
  return equalInConstantTime(code.code, given.trim()) ? 'right' : 'wrong'
}

export function withWrongTry(data: CustomerData, field: string): CustomerData {
  const code = own(data.codes, field)
  if (!code) return data
  return { ...data, codes: { ...data.codes, [field]: { ...code, tries: code.tries + 1 } } }
}

export function withVerified(data: CustomerData, field: string): CustomerData {
  const { [field]: used, ...codes } = data.codes
  return { ...data, codes, verified: [...new Set([...data.verified, field])] }
}

/** What to tell a user who has no code that works for a field. */
export function codeProblem(data: CustomerData, field: string, now: number): string | undefined {
  if (isLive(own(data.codes, field), now)) return undefined
  return canSend(data, now)
    ? `No code for \`${field}\` is valid. Send the field again to get a new one.`
    : 'Too many codes have been sent. Try again in a day.'
}
