// Anchors whose every answer a test dictates, and a ramp that lists them, on virtual time.

import { Keypair } from '@stellar/stellar-sdk'
import { onTestFinished } from 'vitest'
import { createRamp } from '../../../src/ramp/index.ts'
import { virtualClock } from '../../support/clock.ts'

/** The test network's USDC, and another issuer's asset of the same code. */
export const USDC = 'USDC:GBBD47IF6LWK7P7MDEVSCWR7DPUWV3NY3DTQEVFL4NAT4AQH3ZLLFLA5'
export const LOOKALIKE = `USDC:${Keypair.fromRawEd25519Seed(Buffer.alloc(32, 1)).publicKey()}`

export const never = () => new Promise(() => {})
export const refuse = (status, error) => () => Response.json({ error }, { status })

/** A SEP-38 price that takes a fee from what is sold, and gives `rate` for each unit of the rest. */
export const quoting =
  (rate, { fixed = 0, percent = 0 } = {}) =>
  ({ sell_amount, sell_asset }) => {
    const fee = fixed + (sell_amount * percent) / 100
    return {
      price: (1 / rate).toFixed(10),
      sell_amount,
      buy_amount: (Math.max(0, sell_amount - fee) * rate).toFixed(2),
      fee: { total: fee.toFixed(7), asset: sell_asset },
    }
  }

/**
 * `sep6` and `sep24` are the terms in each `/info`. `price` and `fee` answer those calls, with JSON
 * or a `Response`. `front` sees each request first, and may answer it.
 */
function anchorOf(domain, profile) {
  const { fiat = 'MXN', assets = [USDC], ways = ['deposit', 'withdraw'] } = profile
  const { sep24, sep6 = sep24 ? undefined : {}, price, fee, front } = profile
  const servers = {
    TRANSFER_SERVER: sep6 && 'sep6',
    TRANSFER_SERVER_SEP0024: sep24 && 'sep24',
    ANCHOR_QUOTE_SERVER: price && 'sep38',
  }
  const toml = [
    ...Object.entries(servers).map(([key, at]) => (at ? `${key}="https://${domain}/${at}"` : '')),
    ...assets
      .map((asset) => asset.split(':'))
      .map(
        ([code, issuer]) =>
          `[[CURRENCIES]]\ncode="${code}"\nissuer="${issuer}"\nanchor_asset="${fiat}"`,
      ),
  ].join('\n')
  const info = (terms) => {
    const offers = Object.fromEntries(
      assets.map((asset) => [asset.split(':')[0], { enabled: true, ...terms }]),
    )
    const lists = ways.flatMap((way) => (price ? [way, `${way}-exchange`] : way))
    return { ...Object.fromEntries(lists.map((list) => [list, offers])), fee: { enabled: !!fee } }
  }
  const quoted = [...assets.map((asset) => `stellar:${asset}`), `iso4217:${fiat}`]
  const answers = {
    '/.well-known/stellar.toml': () => new Response(toml),
    '/sep6/info': () => info(sep6),
    '/sep24/info': () => info(sep24),
    '/sep38/info': () => ({ assets: quoted.map((asset) => ({ asset })) }),
    '/sep38/price': price,
    '/sep6/fee': fee,
  }
  return async ({ pathname, searchParams }) => {
    const query = Object.fromEntries(searchParams)
    const answer = (await front?.(pathname)) ?? (await answers[pathname](query))
    return answer instanceof Response ? answer : Response.json(answer)
  }
}

export function startClock() {
  const clock = virtualClock()
  clock.start()
  onTestFinished(() => clock.stop())
  return clock
}

/** Each key of `profiles` is an anchor's domain without `.test`. One that is `null` has no server. */
export function openMarket(profiles, { clock = startClock(), ...options } = {}) {
  const anchors = new Map(
    Object.entries(profiles).map(([name, profile]) => [
      `${name}.test`,
      profile && anchorOf(`${name}.test`, profile),
    ]),
  )
  const calls = []
  function fetch(input, init) {
    const url = new URL(input.url ?? input)
    const { signal } = init ?? input
    calls.push(url)
    const anchor = anchors.get(url.host)
    return new Promise((resolve, reject) => {
      if (!anchor) throw new TypeError('fetch failed')
      signal?.addEventListener('abort', () => reject(signal.reason))
      anchor(url).then(resolve, reject)
    })
  }
  const ramp = createRamp({
    ...{ network: 'testnet', rpcUrl: 'https://rpc.test', rpcFetch: fetch, clock, fetch },
    anchors: [...anchors.keys()],
    ...options,
  })
  return {
    ...{ ramp, clock, calls },
    prices: () => calls.filter(({ pathname }) => pathname === '/sep38/price').length,
    /** Compares, by default for a cash-out of 100 USDC in Mexico. `ms` is how long that took. */
    async compare(question) {
      const startedAt = clock.now()
      const answer = await ramp.routes({ from: 'USDC', to: 'MX', amount: '100', ...question })
      return { ...answer, ms: clock.now() - startedAt }
    },
  }
}

export const TOP_UP = { from: 'MX', to: 'USDC' }
export const US_TO_MX = { from: 'US', to: 'MX' }

/** A figure such as `1960 MXN quoted`. */
export const shown = (figure) =>
  figure && `${figure.amount} ${figure.asset.split(':')[1]} ${figure.source}`

/** A route's anchors, such as `dollars>pesos`. */
export const nameOf = ({ onRamp, offRamp }) =>
  [onRamp, offRamp].flatMap((leg) => leg?.anchor.replace('.test', '') ?? []).join('>')

/** Each route's anchors and what arrives, such as `dollars>pesos 1960`. */
export const arrivals = ({ routes }) =>
  routes.map((route) => `${nameOf(route)} ${route.receive.amount}`)

export const leftOut = ({ meta }) =>
  meta.leftOut.map(({ anchor, direction, code }) => `${anchor} ${direction} ${code}`)
