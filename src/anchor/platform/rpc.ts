// JSON-RPC 2.0 as the Anchor Platform speaks it: every call needs an id, and an error names its
// transaction.

import { ConfigError } from '../../errors.ts'
import { parseJson } from '../../traffic/json.ts'
import { type AnchorCode, AnchorError, invalidRequest } from '../errors.ts'
import { answerTo } from '../routes/http.ts'
import type { Services } from '../services.ts'
import { parseExactJson } from './json.ts'
import { METHODS } from './methods.ts'

const MAX_BATCH = 100

const INVALID_REQUEST = -32600
const METHOD_NOT_FOUND = -32601
const INVALID_PARAMS = -32602
const INTERNAL_ERROR = -32603

const CODE_OF: Partial<Record<AnchorCode, number>> = {
  'transaction-not-found': INVALID_REQUEST,
  'quote-unavailable': INVALID_REQUEST,
  'wrong-status': INVALID_REQUEST,
  'send-under-way': INVALID_REQUEST,
  'invalid-request': INVALID_PARAMS,
  'customer-not-found': INVALID_PARAMS,
}

/** Answers one call, or each of a batch in turn. A call that fails does not stop the others. */
export async function answerRpc(services: Services, body: string): Promise<object> {
  // Ids go back with the type that they came in, and only parameters need their exact digits.
  const [given, exact] = [parseJson(body), parseExactJson(body)]
  if (typeof exact !== 'object') throw invalidRequest('The body must be a JSON array of calls.')
  if (!Array.isArray(given)) return answerCall(services, given, Object(exact).params)
  if (given.length > MAX_BATCH) {
    const message = `A batch may have at most ${MAX_BATCH} calls.`
    return [{ jsonrpc: '2.0', error: { code: INVALID_REQUEST, message } }]
  }
  const answers: object[] = []
  for (const [i, call] of given.entries()) {
    answers.push(await answerCall(services, call, Object(exact)[i]?.params))
  }
  return answers
}

async function answerCall(services: Services, call: unknown, params: unknown = {}) {
  const { jsonrpc, method, id } = Object(call)
  const hasId = typeof id === 'string' || typeof id === 'number'
  const envelope = { jsonrpc: '2.0', ...(hasId && { id }) }
  const { transaction_id: about } = Object(params)
  const failure = (code: number, message: string) => ({
    ...envelope,
    error: { ...(typeof about === 'string' && { id: about }), code, message },
  })
  if (jsonrpc !== '2.0') return failure(INVALID_REQUEST, '`jsonrpc` must be "2.0".')
  if (!hasId) return failure(INVALID_REQUEST, '`id` must be a string or a number.')
  if (typeof method !== 'string' || !method)
    return failure(INVALID_REQUEST, '`method` is required.')
  const run = Object.hasOwn(METHODS, method) && METHODS[method]
  if (!run) return failure(METHOD_NOT_FOUND, 'There is no such method.')
  try {
    return { ...envelope, result: await run(services, params) }
  } catch (thrown) {
    const error = thrown instanceof ConfigError ? invalidRequest(thrown.message) : thrown
    const code = error instanceof AnchorError ? CODE_OF[error.code] : undefined
    return failure(code ?? INTERNAL_ERROR, inSnakeCase(answerTo(services, error).error))
  }
}

/** An action's error names `amountIn` where the caller wrote `amount_in`. */
const inSnakeCase = (message: string) =>
  message.replace(/`[\w.]+`/g, (name) => name.replace(/[A-Z]/g, (c) => `_${c.toLowerCase()}`))
