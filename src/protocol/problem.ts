import { utf8 } from '../stellar/crypto.ts'
import type { RefusalCode } from './refusal.ts'

/** The problem types of the specification. All are answered with 402 and a fresh challenge. */
export type ChallengeProblem = RefusalCode | 'payment-required'

const TITLES: Record<ChallengeProblem, string> = {
  'payment-required': 'Payment Required',
  'malformed-credential': 'Malformed Credential',
  'invalid-challenge': 'Invalid Challenge',
  'payment-expired': 'Payment Expired',
  'verification-failed': 'Verification Failed',
  'settlement-failed': 'Settlement Failed',
}

const STATUS_TITLES = {
  400: 'Bad Request',
  409: 'Conflict',
  410: 'Gone',
  413: 'Content Too Large',
  429: 'Too Many Requests',
  503: 'Service Unavailable',
}

export const PROBLEM_TYPE_BASE = 'https://paymentauth.org/problems/'

const HEADERS = { 'Content-Type': 'application/problem+json', 'Cache-Control': 'no-store' }

export function challengeResponse(
  problem: ChallengeProblem,
  detail: string,
  challenge: { id: string; value: string },
): Response {
  const body = `{"type":"${PROBLEM_TYPE_BASE}${problem}","title":"${TITLES[problem]}","status":402,"detail":${JSON.stringify(detail)},"challengeId":"${challenge.id}"}`
  // Node writes the headers in the encoding of a body that is text, which would garble an "é".
  return new Response(/[\x80-\xff]/.test(challenge.value) ? utf8(body) : body, {
    status: 402,
    headers: { ...HEADERS, 'WWW-Authenticate': challenge.value },
  })
}

/** An answer that must not invite another payment, and so carries no challenge. */
export function problemResponse(
  status: keyof typeof STATUS_TITLES,
  members: { code: string; detail: string; payment?: string; transaction?: string | undefined },
  headers?: Record<string, string>,
): Response {
  const problem = { type: 'about:blank', title: STATUS_TITLES[status], status, ...members }
  return new Response(JSON.stringify(problem), { status, headers: { ...HEADERS, ...headers } })
}
