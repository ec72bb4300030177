// The gate's answers about a prepaid balance. Only the holder of its key is told its status.

import { statusOf } from '../../prepaid/balance.ts'
import { STATUS_HEADER, writeStatus } from '../../protocol/prepaid.ts'
import { type Problem, withoutChallenge } from '../../protocol/problem.ts'
import type { BalanceRecord } from '../../store/balances/record.ts'

const SOON_MS = 1000

export function withStatus(
  problem: Problem,
  balance: BalanceRecord | undefined,
  released?: true,
): Problem {
  if (!balance) return problem
  const status = writeStatus({ ...statusOf(balance), released })
  return { ...problem, headers: { ...problem.headers, [STATUS_HEADER]: status } }
}

/** The answer to a deposit or a close. */
export function statusResponse(
  balance: BalanceRecord,
  status: 200 | 202,
  more?: Record<string, string>,
) {
  const headers = { 'Cache-Control': 'no-store', [STATUS_HEADER]: writeStatus(statusOf(balance)) }
  return {
    response: Response.json(statusOf(balance), { status, headers: { ...headers, ...more } }),
  }
}

export function spendUnderWay(): Problem {
  const detail = 'This spend is being served. Do not sign another: send the same credential again.'
  return withoutChallenge(503, { code: 'delivering', detail }, SOON_MS)
}

export function spendReleased(balance: BalanceRecord): Problem {
  const detail = 'This spend was not served, and cost nothing. Sign a new one.'
  return withStatus(withoutChallenge(410, { code: 'released', detail }), balance, true)
}

export function spendUsed(): Problem {
  const detail = 'This spend has been used, and no response is kept for this request.'
  return withoutChallenge(409, { code: 'response-not-kept', detail })
}

export function tooManySpends(): Problem {
  const detail = 'Too many spends are under way on this balance. Send the same credential again.'
  return withoutChallenge(429, { code: 'balance-busy', detail }, SOON_MS)
}

export const depositRefused = (detail: string, balance?: BalanceRecord) =>
  withStatus(withoutChallenge(409, { code: 'deposit-refused', detail }), balance)

export const UNKNOWN_BALANCE =
  'This server has no such balance, or the signature is not by its key.'

export const unknownBalance = () =>
  withoutChallenge(409, { code: 'balance-unknown', detail: UNKNOWN_BALANCE })
