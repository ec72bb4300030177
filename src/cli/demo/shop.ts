import { Hono } from 'hono'
import { charge } from '../../adapters/hono.ts'
import { createClient } from '../../client/index.ts'
import { createGate } from '../../gate/gate.ts'
import { paywall } from '../../paywall/index.ts'
import type { Sandbox } from '../../sandbox/index.ts'
import { randomBytes, toHex } from '../../stellar/crypto.ts'
import type { Store } from '../../store/store.ts'
import { type Clock, systemClock } from '../../traffic/clock.ts'
import { OUTLOOK } from './outlook.ts'

const PAYERS = 7
export const PREPAYERS = 3
const CHANNELS = 4
const FUNDS = '100000'
/** This host is never contacted, because the buyers call the app in this process. */
const ORIGIN = 'https://demo.invalid'

const ROUTES = [
  { method: 'GET', path: '/weather', amount: '0.01', weight: 8 },
  { method: 'GET', path: '/forecast', amount: '0.05', weight: 4 },
  { method: 'POST', path: '/translate', amount: '0.12', weight: 3 },
  { method: 'GET', path: '/maps/tile', amount: '0.0025', weight: 5 },
  { method: 'POST', path: '/reports', amount: '0.25', weight: 2 },
  { method: 'GET', path: '/tides', amount: '0.5', weight: 2, inXlm: true },
]
const WEIGHTED_ROUTES = ROUTES.flatMap((route) => Array.from({ length: route.weight }, () => route))

/** Prepaid buyers call this route, which charges for what it used of its price. */
const METERED = { path: '/complete', amount: '0.02' }
const MAX_CALLS_IN_A_ROW = 8

/** What becomes of a purchase. */
export type Outcome = 'delivered' | 'owed' | 'refunded' | 'failed'

/** A shop in two currencies on a sandbox, and payers who buy from it when asked. */
export function openShop(sandbox: Sandbox, store: Store, clock: Clock = systemClock) {
  const account = () => sandbox.createAccount({ usdc: FUNDS, xlm: FUNDS })
  const connection = { network: 'testnet', rpcUrl: sandbox.rpcUrl, clock } as const
  const seller = account()
  const shared = {
    ...connection,
    store,
    fetch: sandbox.fetch,
    recipient: seller.address,
    secretKey: toHex(randomBytes(32)),
    // Automatic refunds are off, so that the visitor can try one in the dashboard.
    refunds: { signer: seller.secret, automatic: false },
  }
  const channels = Array.from({ length: CHANNELS }, () => account().secret)
  const gate = createGate({
    ...shared,
    sponsor: { signer: account().secret, channels },
    prepaid: {},
    paywall: paywall({ name: 'Weather API' }),
  })
  const xlmGate = createGate({ ...shared, currency: 'XLM' })

  const app = new Hono()
  for (const { method, path, amount, inXlm } of ROUTES) {
    const price = ({ url }: Request) => {
      const order = new URL(url).searchParams.get('order')
      return { amount, externalId: `order-${order}` }
    }
    app.on(method, path, charge(inXlm ? xlmGate : gate, price), (c) =>
      c.req.query('outcome') === 'owed' ? c.text('Sold out', 404) : c.text('Here you are'),
    )
  }

  app.post(METERED.path, charge(gate, { amount: METERED.amount }), (c) => {
    c.var.payment.use((0.002 + Math.random() * 0.016).toFixed(4))
    return c.text('Here you are')
  })

  app.get(OUTLOOK.path, charge(gate, OUTLOOK.price), (c) => c.json(OUTLOOK.body))

  const clientOf = ({ secret }: { secret: string }, prepaid?: { deposit: string }) =>
    createClient({
      ...connection,
      prepaid,
      signer: secret,
      limits: { perRequest: '1', currencies: { XLM: { perRequest: '1' } } },
      fetch: async (input, init) => app.request(input, init),
      rpcFetch: sandbox.fetch,
    })
  const regulars = Array.from({ length: PAYERS }, () => clientOf(account()))
  const prepayers = Array.from({ length: PREPAYERS }, () => clientOf(account(), { deposit: '1' }))

  /** A client whose balance is emptied after the gate verifies its payment, which then fails. */
  function drainedPayer() {
    const payer = account()
    const stop = gate.on('payment', ({ payment }) => {
      if (payment.payer !== payer.address) return
      sandbox.setBalance(payer.address, 'USDC', '0')
      stop()
    })
    return clientOf(payer)
  }

  let orders = 1000
  async function buy(outcome: Outcome): Promise<void> {
    const order = ++orders
    const route = pick(
      outcome === 'failed' ? WEIGHTED_ROUTES.filter(({ inXlm }) => !inXlm) : WEIGHTED_ROUTES,
    )
    // The index is the smaller of two random numbers, so that some payers buy more than others.
    const regular = regulars[Math.floor(Math.min(Math.random(), Math.random()) * PAYERS)]
    const client = outcome === 'failed' ? drainedPayer() : regular
    const url = `${ORIGIN}${route?.path}?order=${order}&outcome=${outcome}`
    try {
      await (await client?.fetch(url, { method: route?.method }))?.text()
    } catch (error) {
      if (outcome !== 'failed') throw error
    }
    if (outcome !== 'refunded') return
    const [payment] = await gate.payments.list({ externalId: `order-${order}` })
    if (payment) await gate.refund(payment.id)
  }

  /** Makes a few calls from a payer's balance. With `closes`, the payer then takes back the rest. */
  async function spend({ payer = Math.floor(Math.random() * PREPAYERS), closes = false } = {}) {
    const client = prepayers[payer]
    for (let calls = 1 + Math.random() * MAX_CALLS_IN_A_ROW; calls >= 1; calls--) {
      await (await client?.fetch(ORIGIN + METERED.path, { method: 'POST' }))?.text()
    }
    if (closes) await client?.close()
  }

  return { app, gate, buy, spend, close: () => Promise.all([gate.close(), xlmGate.close()]) }
}

const pick = <Item>(items: Item[]) => items[Math.floor(Math.random() * items.length)]
