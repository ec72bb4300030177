// The page that a person pays on. This folder turns a 402 into that page, on the server. The script
// that runs in the page is in `browser/`, and the build bundles it into `page-script.js`.

import type { GatePaywall, Paywall } from '../gate/response/paywall.ts'
import { type PaywallOptions, readPaywallOptions } from './options.ts'
import { Pages } from './pages.ts'

export type { Paywall, PaywallOptions }

/**
 * Makes the page for `createGate`'s `paywall` option. A browser that opens a priced URL then gets
 * the 402 as a page with a button to pay. Programs get the same answer as without it.
 *
 * @example
 * createGate({ ...options, paywall: paywall({ name: 'Weather API', color: '#0b7285' }) })
 */
export function paywall(options: PaywallOptions = {}): Paywall {
  const settings = readPaywallOptions(options)
  const made: GatePaywall = {
    kind: 'paywall',
    attach(gate) {
      const pages = new Pages(settings, gate)
      return (request, offers, problem, context) =>
        isNavigation(request) ? pages.answer(request, offers, problem, context) : problem
    },
  }
  return made
}

/** Whether a browser is opening a URL in a tab. `Accept` cannot tell: some programs list HTML. */
function isNavigation({ method, headers }: Request): boolean {
  if (method !== 'GET' || !headers.get('Accept')?.includes('text/html')) return false
  const destination = headers.get('Sec-Fetch-Dest')
  // Browsers send no `Sec-Fetch-Dest` over plain HTTP, and Safari sent none before 16.4.
  return destination ? destination === 'document' : headers.has('Upgrade-Insecure-Requests')
}
