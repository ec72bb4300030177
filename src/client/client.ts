import { ZERO_ACCOUNT } from '../stellar/address.ts'
import { connect } from '../stellar/ledger.ts'
import { outgoingFilter } from '../stellar/movements.ts'
import { Backoff } from '../traffic/backoff.ts'
import { discard } from '../traffic/body.ts'
import { postWithFetch } from '../traffic/post.ts'
import type { RateStanding } from '../traffic/rate.ts'
import { Buyer } from './buyer.ts'
import { Call } from './call.ts'
import { pastPatches, patchGlobalFetch, plainFetch } from './global-fetch.ts'
import { type ClientOptions, readClientOptions } from './options.ts'
import { OpenPurchase, type Purchase } from './purchase.ts'
import { chargesIn } from './terms.ts'

export interface Client {
  /**
   * Like `fetch`, and pays a 402 that is within the limits. A call that repeats an unfinished
   * purchase resumes it instead, so it is safe under an SDK that retries. Needs no `this`.
   */
  fetch: typeof fetch
  /** Makes the global `fetch` pay. Gives the function that undoes it. */
  patchFetch(): () => void
  /** The purchases whose credential has left and whose call got no final answer, oldest first. */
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
  const rpcFetch = pastPatches(settings.rpcFetch ?? plainFetch())
  const backoff = new Backoff(settings)
  const filter = outgoingFilter(account.knownAddress ?? ZERO_ACCOUNT)
  const post = postWithFetch(rpcFetch)
  const ledger = connect({ ...settings, post, backoff, filter, background: false })
  const transport = { ...settings, fetch: pastPatches(settings.fetch ?? plainFetch()), backoff }
  const buyer = new Buyer(settings, ledger)

  const payingFetch: typeof fetch = async (input, init) => {
    const call = new Call(transport, input, init)
    const unpaid = await call.followRedirects(await call.sendUnpaid())
    const charges = chargesIn(unpaid)
    if (charges.length === 0 || !call.mayPay) return unpaid
    discard(unpaid)
    return buyer.buy(call, charges)
  }

  return {
    fetch: payingFetch,
    patchFetch: () => patchGlobalFetch(payingFetch),
    unfinished: () => buyer.collector.unfinished.list(),
    standing: (origin) => backoff.standing(origin),
    async resume(saved, { signal, redirect } = {}) {
      const purchase = OpenPurchase.restore(saved, ledger)
      const { url, ...init } = purchase.facts.request
      const call = new Call(transport, url, { ...init, signal, redirect })
      call.assertSecure(settings.allowHttp)
      return buyer.collector.resume(call, purchase)
    },
  }
}
