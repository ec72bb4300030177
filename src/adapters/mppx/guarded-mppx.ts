import { Errors } from 'mppx'
import { Mppx } from 'mppx/client'
import { MAX_BODY_BYTES } from '../../client/request/repeatable-request.ts'
import { requestKey } from '../../client/request/request-key.ts'
import { METHOD } from '../../protocol/charge.ts'
import { readUpTo } from '../../traffic/body.ts'
import { LruMap } from '../../traffic/lru-map.ts'
import { allowedFirst } from './price-order.ts'

// mppx's client `Mppx`, wrapped so that a call is not paid twice and the first allowed price is
// chosen. A method cannot do that by itself, because mppx shows it neither the request, the other
// offers nor the outcome. `Mppx.create` can, through mppx's options and events.

const MAX_REQUESTS = 2000

export const { restore } = Mppx

export const create: typeof Mppx.create = (config) => {
  const isStellarOnly = config.methods.flat().every(({ name }) => name === METHOD)
  // By default mppx pays again when a payment is answered with another 402. Other methods rely on
  // that, so it is turned off only if ours is the only one.
  const maxPaymentRetries = config.maxPaymentRetries ?? (isStellarOnly ? 1 : undefined)
  const mppx = Mppx.create({
    ...config,
    maxPaymentRetries,
    orderChallenges: async (offers) =>
      allowedFirst((await config.orderChallenges?.(offers)) ?? offers),
  })

  /** For each request, the credentials that got a 5xx or no answer. */
  const unanswered = new LruMap<string[]>(MAX_REQUESTS)
  mppx.onPaymentFailed(async ({ error, input, init, response }) => {
    if (!(error instanceof Errors.PaymentOutcomeUnknownError)) return
    if (response instanceof Response && response.status >= 500) await drain(response)
    const key = error.challenge.method === METHOD && (await keyOf(input, init))
    if (key) unanswered.set(key, [...(unanswered.get(key) ?? []), error.credential])
  })
  // mppx sends the credential that this listener returns, in place of a new payment.
  mppx.onChallengeReceived(async ({ challenge, input, init }) => {
    const key = challenge.method === METHOD && (await keyOf(input, init))
    return key ? unanswered.get(key)?.shift() : undefined
  })
  return mppx
}

/**
 * Reads the clone of a 5xx that mppx makes for listeners, which mppx has cut to 64 KiB. Until it is
 * read, `body.cancel()` on the original never settles, and the openai package waits for that before
 * it retries. A further clone is read, so that the user's own listeners can still read the body.
 */
const drain = (response: Response) =>
  response
    .clone()
    .arrayBuffer()
    .catch(() => {})

/**
 * A key that is the same for repeats of a request. There is none if the body cannot be read again,
 * as with a stream.
 */
async function keyOf(input: RequestInfo | URL | undefined, init: RequestInit | undefined) {
  if (!input || init?.body instanceof ReadableStream) return undefined
  try {
    const request = new Request(input instanceof Request ? input.clone() : input, {
      ...init,
      signal: null,
    })
    const { url, method, headers } = request
    const body = await readUpTo(request.body, MAX_BODY_BYTES)
    return body && requestKey({ url, method, headers: [...headers], body })
  } catch {
    return undefined
  }
}
