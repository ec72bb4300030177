import { pretendBank } from './anchor.ts'
import { openRampWorld } from './ramp.ts'

/** Dollars in the United States, and two anchors in Mexico: one with a low fee and a poor rate. */
export const CORRIDOR = {
  'dollars.test': { fiat: 'USD', country: 'US', fee: { percent: '1' } },
  'pesos.test': { fiat: 'MXN', country: 'MX', rate: '20', fee: { percent: '2' } },
  'margin.test': { fiat: 'MXN', country: 'MX', rate: '19', fee: { percent: '0.1' } },
}

/**
 * A ramp's world on virtual time with several of our own anchors, each with its own bank. Each
 * `ramp()` lists them all, and is another process on one journal.
 */
export async function openRoutesWorld(profiles = CORRIDOR, options = {}) {
  const world = await openRampWorld(options)
  const { sandbox } = world
  const anchors = {}
  for (const [domain, { fiat, country, rate, fee, ...terms }] of Object.entries(profiles)) {
    const bank = pretendBank()
    const distribution = sandbox.createAccount({ usdc: '100000' })
    const anchor = world.serve({
      homeDomain: domain,
      store: world.store(domain),
      bank: bank.hooks,
      asset: {
        ...{ fiat, countries: [country], distribution: distribution.secret },
        deposit: { fee, ...terms },
        withdraw: { fee, ...terms },
      },
      ...(rate && { rates: { price: () => rate } }),
    })
    anchors[domain] = { anchor, bank, distribution }
  }

  /** An `onProgress` that pays a top-up at its anchor's bank as soon as it is told how. */
  function payAtBank({ type, transfer: { anchor, anchorId, amountIn } }) {
    if (type !== 'instructions') return
    const wire = { amount: amountIn.amount, externalId: `wire-${anchorId}` }
    anchors[anchor].bank.incoming.set(anchorId, wire)
  }

  /** `change` edits the text of an anchor's answers at paths that match. */
  function rewrite(domain, path, change) {
    const serve = world.hosts.get(domain)
    world.hosts.set(domain, async (request) => {
      const response = await serve(request)
      if (!path.test(new URL(request.url).pathname)) return response
      return new Response(change(await response.text()), response)
    })
  }

  return {
    ...world,
    ...{ anchors, payAtBank, rewrite },
    ramp: (overrides) => world.ramp({ anchors: Object.keys(profiles), ...overrides }),
    /** What an anchor's bank has paid out, such as `9702.00 MXN`. */
    paidOutBy: (domain) =>
      [...anchors[domain].bank.paid.values()].map(({ amount, fiat }) => `${amount} ${fiat}`),
  }
}
