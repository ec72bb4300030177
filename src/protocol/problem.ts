import { utf8 } from '../stellar/crypto.ts'
import type { Bytes } from '../traffic/body.ts'
import type { ChargeRequest } from './charge.ts'
import type { RefusalCode } from './refusal.ts'

/** The specification's problem types. Each is answered with 402 and a fresh challenge. */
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

const PROBLEM_TYPE_BASE = 'https://paymentauth.org/problems/'

export const challengeProblem = (problem: ChallengeProblem) => ({
  type: PROBLEM_TYPE_BASE + problem,
  title: TITLES[problem],
})

const HEADERS = { 'Content-Type': 'application/problem+json', 'Cache-Control': 'no-store' }
/**
 * Goes on a 409, which ends a purchase that was paid for. The SDKs of OpenAI and Anthropic retry a
 * 409 unless this header forbids it, and mppx's client would pay for that retry.
 */
const DO_NOT_RETRY = { 'X-Should-Retry': 'false' }

/** An answer in the form of RFC 9457, as the parts of a response. */
export type Problem = {
  status: 402 | keyof typeof STATUS_TITLES
  headers: Record<string, string>
  body: string | Bytes
}

/**
 * A 402 answer with challenges. `asked` holds each challenge's full charge request. The body names
 * the first challenge and its description, and lists them all as `prices` if there are several.
 */
export function withChallenges(
  problem: ChallengeProblem,
  detail: string,
  challenges: { id: string; value: string; isAscii: boolean }[],
  asked: { request: ChargeRequest }[],
): Problem {
  const description = asked[0]?.request.description
  let more = description ? `,"description":${JSON.stringify(description)}` : ''
  if (asked.length > 1) {
    const prices = asked.map(({ request }, i) => ({
      challengeId: challenges[i]?.id,
      ...request,
      methodDetails: undefined,
    }))
    more += `,"prices":${JSON.stringify(prices)}`
  }
  const body = `{"type":"${PROBLEM_TYPE_BASE}${problem}","title":"${TITLES[problem]}","status":402,"detail":${JSON.stringify(detail)},"challengeId":"${challenges[0]?.id}"${more}}`
  let [header, isAscii] = ['', true]
  for (const challenge of challenges) {
    header = header ? `${header}, ${challenge.value}` : challenge.value
    isAscii &&= challenge.isAscii
  }
  return {
    status: 402,
    headers: { ...HEADERS, 'WWW-Authenticate': header },
    // With a string body, Node writes the headers in UTF-8 too, which would garble an "é" in them.
    body: isAscii ? body : utf8(body),
  }
}

export type ProblemMembers = {
  code: string
  detail: string
  payment?: string
  transaction?: string | undefined
}

/** An error answer without a challenge, for when the caller must not be asked to pay again. */
export function withoutChallenge(
  status: keyof typeof STATUS_TITLES,
  members: ProblemMembers,
  retryAfterMs?: number,
): Problem {
  const seconds = retryAfterMs === undefined ? 0 : Math.max(1, Math.ceil(retryAfterMs / 1000))
  return {
    status,
    headers: {
      ...HEADERS,
      ...(seconds > 0 && { 'Retry-After': `${seconds}` }),
      ...(status === 409 && DO_NOT_RETRY),
    },
    body: JSON.stringify({ type: 'about:blank', title: STATUS_TITLES[status], status, ...members }),
  }
}
