import { type HttpReply, jsonReply } from '../rpc/http.ts'

/** The status and title of each error, by the name that ends its `type`. */
const PROBLEMS = {
  bad_request: [400, 'Bad Request'],
  transaction_malformed: [400, 'Transaction Malformed'],
  transaction_failed: [400, 'Transaction Failed'],
  not_found: [404, 'Resource Missing'],
  request_too_large: [413, 'Request Too Large'],
  timeout: [504, 'Timeout'],
} as const

/** An error in Horizon's form, which is RFC 7807's. */
export function problem(name: keyof typeof PROBLEMS, detail: string, extras?: object): HttpReply {
  const [status, title] = PROBLEMS[name]
  const type = `https://stellar.org/horizon-errors/${name}`
  const reply = jsonReply(status, { type, title, status, detail, extras })
  return { ...reply, headers: { 'content-type': 'application/problem+json' } }
}

export const invalidField = (field: string, reason: string) =>
  problem('bad_request', `${field} ${reason}`, { invalid_field: field, reason })
