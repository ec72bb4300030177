import type { HttpReply } from '../rpc/http.ts'
import { invalidField } from './problems.ts'

const DEFAULT_LIMIT = 10
const MAX_LIMIT = 200

/** How many records a request asks for, or the reply that refuses its `limit`. */
export function limitIn(url: URL): number | HttpReply {
  const limit = Number(url.searchParams.get('limit') || DEFAULT_LIMIT)
  if (Number.isInteger(limit) && limit >= 1 && limit <= MAX_LIMIT) return limit
  return invalidField('limit', `must be from 1 to ${MAX_LIMIT}`)
}
