import { ZERO_ACCOUNT } from '../stellar/address.ts'
import { connect } from '../stellar/ledger.ts'
import { outgoingFilter } from '../stellar/movements.ts'
import { Backoff } from '../traffic/backoff.ts'
import { discard } from '../traffic/body.ts'
import { postWithFetch } from '../traffic/post.ts'
import type { RateStanding } from '../traffic/rate.ts'
import { ask, type Bought, Buyer } from './buyer.ts'
import { Call } from './call.ts'
import { NotServedError } from './errors.ts'
import { pastPatches, patchGlobalFetch, plainFetch } from './global-fetch.ts'
import { type ClientOptions, readClientOptions } from './options.ts'
import { boughtWith, OpenPurchase, type Purchase } from './purchase.ts'
import { chargesIn } from './terms.ts'

export interface Client {
  /** Like `fetch`, and pays a 402 that is within the limits. Needs no `this`. */
  fetch: typeof fetch
  /** Makes the global `fetch` pay. Gives the function that undoes it. */
  patchFetch(): () => void
  /** The last 100 purchases that ended in an error or an abort after their credential had left. */
  unfinished(): Purchase[]
  /** Where an origin stands against `pace`, if that limits it. Uses no token. */
  standing(origin: string): RateStanding | undefined
  /** Collects a purchase, from the text that its `save` gave. It signs nothing. */
  resume(
    saved: string,
    options?: { signal?: AbortSignal; redirect?: RequestRedirect },
  ): Promise<Response>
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
  const { account } = settings
  const send = pastPatches(settings.fetch ?? plainFetch())
  const rpcFetch = pastPatches(settings.rpcFetch ?? plainFetch())
  const backoff = new Backoff(settings)
  const filter = outgoingFilter(account.knownAddress ?? ZERO_ACCOUNT)
  const post = postWithFetch(rpcFetch)
  const ledger = connect({ ...settings, post, backoff, filter, background: false })
  const buyer = new Buyer(settings, ledger, backoff)

  async function arrive(call: Call): Promise<Response> {
    for (;;) {
      const response = await ask(call, backoff)
      if (!call.follow(response)) return response
    }
  }

  /** Follows a paid redirect. Where it leads is not paid for again. */
  const collect = (call: Call, { purchase, response }: Bought) =>
    buyer.unfinished.attempt(purchase, async () => {
      try {
        return boughtWith(purchase, call.follow(response) ? await arrive(call) : response)
      } catch (cause) {
        call.signal?.throwIfAborted()
        throw new NotServedError('its redirect could not be followed', purchase, { cause })
      }
    })

  const payingFetch: typeof fetch = async (input, init) => {
    const call = new Call(send, input, init)
    const unpaid = await arrive(call)
    const charges = chargesIn(unpaid)
    if (charges.length === 0 || !call.mayPay) return unpaid
    discard(unpaid)
    const outcome = await buyer.buy(call, charges)
    if ('purchase' in outcome) return collect(call, outcome)
    return call.follow(outcome.response) ? arrive(call) : outcome.response
  }

  return {
    fetch: payingFetch,
    patchFetch: () => patchGlobalFetch(payingFetch),
    unfinished: () => buyer.unfinished.list(),
    standing: (origin) => backoff.standing(origin),
    async resume(saved, { signal, redirect } = {}) {
      const purchase = OpenPurchase.restore(saved, ledger)
      const { url, ...init } = purchase.facts.request
      const call = new Call(send, url, { ...init, signal, redirect })
      return collect(call, await buyer.resume(call, purchase))
    },
  }
}
