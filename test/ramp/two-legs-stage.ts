import { pretendBank, units } from '../support/anchor.ts'
import { openAnchorPage } from '../support/anchor-pages.ts'
import { CORRIDOR, openRoutesWorld } from '../support/routes.ts'

export const PESOS = 'pesos.test'
export const MARGIN = 'margin.test'
export const DOLLARS = 'dollars.test'

/**
 * The corridor, with a user who has 10 USDC of their own. 100 USD bring 99 USDC, and those 1940.40
 * MXN at pesos.test. `pesos` sets that anchor's rate, and what its bank answers in place of paying.
 */
export async function openCorridor({ anchor: anchorOptions, ramp: rampOptions } = {}) {
  const {
    [PESOS]: { fee },
    ...others
  } = CORRIDOR
  const world = await openRoutesWorld(others)
  const { sandbox, anchors, hosts, payer } = world
  const pesos = { rate: '20', bankSays: undefined }
  const [bank, distribution] = [pretendBank(), sandbox.createAccount({ usdc: '100000' })]
  const anchor = world.serve({
    homeDomain: PESOS,
    store: world.store(PESOS),
    bank: {
      ...bank.hooks,
      pay: (payment) => (pesos.bankSays ? { status: pesos.bankSays } : bank.hooks.pay(payment)),
    },
    asset: {
      fiat: 'MXN',
      countries: ['MX'],
      distribution: distribution.secret,
      deposit: { fee },
      withdraw: { fee },
    },
    rates: { price: () => pesos.rate },
    ...anchorOptions,
  })
  anchors[PESOS] = { anchor, bank, distribution }
  const ramp = (more) => world.ramp({ anchors: Object.keys(anchors), ...rampOptions, ...more })

  /** The route that ends at an anchor, after a trip through JSON. */
  async function routeBy(domain = PESOS, question = {}) {
    const { routes } = await ramp().routes({ from: 'US', to: 'MX', amount: '100', ...question })
    return JSON.parse(
      JSON.stringify(routes.find(({ onRamp, offRamp }) => (offRamp ?? onRamp).anchor === domain)),
    )
  }

  /** The handlers of a user who pays the bank when told to. */
  const user = ({ onProgress, ...more } = {}) => ({
    waitMs: 300_000,
    onProgress: (event) => [world.payAtBank(event), onProgress?.(event)],
    ...more,
  })

  /** Like `user`, for a call that is aborted at a step such as `cash-out paying`. */
  function stoppedAt(step, more) {
    const stop = new AbortController()
    const onProgress = (event) => stepOf(event) === step && stop.abort(new Error('stopped'))
    return user({ onProgress, signal: stop.signal, ...more })
  }

  /** `change` edits each transaction that an anchor shows. Gives a function that ends that. */
  function rewriteTransaction(domain, change) {
    const serve = hosts.get(domain)
    hosts.set(domain, async (request) => {
      const response = await serve(request)
      if (!new URL(request.url).pathname.endsWith('/transaction')) return response
      const body = await response.json()
      await change(body.transaction)
      return Response.json(body)
    })
    return () => hosts.set(domain, serve)
  }

  return {
    ...world,
    ...{ ramp, pesos, routeBy, user, stoppedAt, rewriteTransaction },
    openPage: async (url) =>
      (await openAnchorPage(anchors[new URL(url).host].anchor, url)).submit(),
    /** The user's tokens beyond their own 10, the wires that they sent, and the banks' payouts. */
    money: () => ({
      tokens: Number(sandbox.balance(payer.address) - units('10')) / 1e7,
      wires: Object.values(anchors).flatMap(({ bank }) =>
        [...bank.incoming.values()].map(({ amount }) => Number(amount)),
      ),
      paidOut: Object.keys(anchors).flatMap(world.paidOutBy),
    }),
  }
}

export const stepOf = ({ type, transfer }) =>
  `${transfer.kind} ${type === 'status' ? transfer.status : type}`

export const errorOf = (promise) =>
  promise.then(
    () => Promise.reject(new Error('The call did not fail.')),
    (error) => error,
  )
