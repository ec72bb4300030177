// The buyer's side. `createClient` makes a `fetch` that answers a 402 by paying it, within the
// user's limits, and never pays twice for one purchase.

import { ZERO_ACCOUNT } from '../stellar/address.ts'
import { connect } from '../stellar/ledger.ts'
import { outgoingFilter } from '../stellar/tokens/movements.ts'
import { Backoff } from '../traffic/backoff.ts'
import { discard } from '../traffic/body.ts'
import { postWithFetch } from '../traffic/post.ts'
import type { RateStanding } from '../traffic/rate.ts'
import { bypassingPatches, patchGlobalFetch, plainFetch } from './global-fetch.ts'
import { type ClientOptions, type ClientSettings, readClientOptions } from './options.ts'
import type { ClosedBalance } from './prepaid/closer.ts'
import { type ClientBalance, PrepaidPayer } from './prepaid/prepaid.ts'
import { OpenPurchase, type Purchase } from './purchase/purchase.ts'
import { PurchaseStarter } from './purchase/start.ts'
import { RepeatableRequest } from './request/repeatable-request.ts'
import { chargesIn } from './signing/terms.ts'

export interface Client {
  /**
   * Like `fetch`, and pays a 402 that is within the limits. A call that repeats an unfinished
   * purchase resumes it instead, so it is safe under an SDK that retries. Needs no `this`.
   */
  fetch: typeof fetch
  /** Makes the global `fetch` pay. Gives the function that undoes it. */
  patchFetch(): () => void
  /** The purchases whose credential was sent but got no final answer, oldest first. */
  unfinished(): Purchase[]
  /** The prepaid balances that this payer has, by the client's own record. */
  balances(): ClientBalance[]
  /**
   * Asks each seller for what is unspent, and waits until the ledger shows it. The client can still
   * be used afterwards. Throws `NotReturnedError` if a return has not come within `resendMs`.
   */
  close(options?: { signal?: AbortSignal }): Promise<ClosedBalance[]>
  /** How much of `pace` is left for an origin, if a limit applies. Asking does not count. */
  standing(origin: string): RateStanding | undefined
  /** Resumes a purchase from the text that its `save` returned. Nothing new is signed. */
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
  return openClient(readClientOptions(options)).client
}

/** Makes a client from options that have been checked. `idle` waits for its top-ups to end. */
export function openClient(settings: ClientSettings): { client: Client; idle(): Promise<void> } {
  const { account } = settings
  const rpcFetch = bypassingPatches(settings.rpcFetch ?? plainFetch())
  const backoff = new Backoff(settings)
  const filter = outgoingFilter(account.knownAddress ?? ZERO_ACCOUNT)
  const post = postWithFetch(rpcFetch)
  const ledger = connect({ ...settings, post, backoff, filter, background: false })
  const transport = {
    ...settings,
    fetch: bypassingPatches(settings.fetch ?? plainFetch()),
    backoff,
  }
  const starter = new PurchaseStarter(settings, ledger)
  const prepaid = new PrepaidPayer(settings, ledger, starter, transport)

  const payingFetch: typeof fetch = async (input, init) => {
    const request = new RepeatableRequest(transport, input, init)
    const spent = await prepaid.payKnownPrice(request)
    if (spent) return spent
    const unpaid = await request.followRedirects(await request.sendUnpaid())
    const charges = chargesIn(unpaid, settings)
    if (charges.length === 0 || !request.mayPay) return unpaid
    discard(unpaid)
    request.assertSecure(settings.allowHttp)
    const challengedAt = ledger.clock.now()
    return (await prepaid.pay(request, unpaid)) ?? starter.buy(request, charges, challengedAt)
  }

  const client: Client = {
    fetch: payingFetch,
    patchFetch: () => patchGlobalFetch(payingFetch),
    unfinished: () => starter.finisher.unfinished.list(),
    balances: () => prepaid.balances(),
    close: ({ signal } = {}) => prepaid.close(signal),
    standing: (origin) => backoff.standing(origin),
    async resume(saved, { signal, redirect } = {}) {
      const purchase = OpenPurchase.restore(saved, ledger)
      const { url, ...init } = purchase.data.request
      const request = new RepeatableRequest(transport, url, { ...init, signal, redirect })
      request.assertSecure(settings.allowHttp)
      return starter.finisher.resume(request, purchase)
    },
  }
  return { client, idle: () => prepaid.idle() }
}
