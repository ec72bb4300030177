import { connect } from '../stellar/ledger.ts'
import { outgoingFilter } from '../stellar/movements.ts'
import { Backoff } from '../traffic/backoff.ts'
import { discard } from '../traffic/body.ts'
import { postWithFetch } from '../traffic/post.ts'
import { Buyer } from './buyer.ts'
import { Call } from './call.ts'
import { patchGlobalFetch, plainFetch } from './global-fetch.ts'
import { type ClientOptions, readClientOptions } from './options.ts'
import { chargesIn } from './terms.ts'

export interface Client {
  /** Like `fetch`, and pays a 402 that is within the limits. Needs no `this`. */
  fetch: typeof fetch
  /** Makes the global `fetch` pay. Gives the function that undoes it. */
  patchFetch(): () => void
}

/**
 * Makes a `fetch` that pays.
 *
 * @example
 * const client = createClient({ signer: 'S…', network: 'testnet', limits: { perRequest: '0.05' } })
 * const response = await client.fetch('https://api.example.com/weather')
 */
export function createClient(options: ClientOptions): Client {
  const settings = readClientOptions(options)
  const { fetch: send = plainFetch(), rpcFetch = plainFetch(), key } = settings
  const backoff = new Backoff(settings)
  const filter = outgoingFilter(key.address)
  const ledger = connect({
    ...settings,
    post: postWithFetch(rpcFetch),
    backoff,
    filter,
    background: false,
  })
  const buyer = new Buyer(settings, ledger, backoff)

  async function arrive(call: Call): Promise<Response> {
    for (;;) {
      const tries = { signal: call.signal, idempotent: call.isIdempotent }
      const response = await backoff.run(call.url.origin, () => call.send(), tries)
      if (!call.follow(response)) return response
    }
  }

  const payingFetch: typeof fetch = async (input, init) => {
    const call = new Call(send, input, init)
    const unpaid = await arrive(call)
    const charges = chargesIn(unpaid)
    // The caller chose whom to deal with; a redirect cannot choose for it.
    if (charges.length === 0 || call.hasLeftOrigin) return unpaid
    discard(unpaid)
    const paid = await buyer.buy(call, charges)
    return call.follow(paid) ? arrive(call) : paid
  }

  return { fetch: payingFetch, patchFetch: () => patchGlobalFetch(payingFetch) }
}
