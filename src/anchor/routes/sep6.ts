// SEP-6: deposits and withdrawals by API. A transaction is made at once, and KYC may follow it.

import type { Context as HonoContext } from 'hono'
import * as z from 'zod/mini'
import { maybe } from '../../sep/common/values.ts'
import type { DepositAnswer, Sep6Info, Sep6Offer, WithdrawAnswer } from '../../sep/sep6.ts'
import type { Terms } from '../assets.ts'
import { assertCallbackUrl } from '../notifications/callbacks.ts'
import type { Settings } from '../options.ts'
import { termsOf } from '../pricing/price.ts'
import type { Services } from '../services.ts'
import { type Opening, openTransaction } from '../transactions/open.ts'
import { type Instructions, toTransaction } from '../transactions/transaction.ts'
import { serveHistory } from './history.ts'
import { limited, parseRequest, type SignedIn, sepApp } from './http.ts'
import { FEE_ENDPOINT, featuresOf, feeRoute, limitsAndFees, offersOf } from './offers.ts'
import {
  amount,
  assertCustomer,
  assertFitsFiat,
  assertIsFiatOf,
  assertMethod,
  assetFor,
  detailsOf,
  name,
  sep9FieldsIn,
  transferRequest,
} from './requests.ts'

/** The personal parameters that SEP-9 has no name for. */
const OWN_FIELDS = ['dest', 'dest_extra', 'country_code', 'location_id']

const sep6Request = z.extend(transferRequest, {
  funding_method: maybe(name),
  type: maybe(name),
  on_change_callback: maybe(z.string()),
})

const plainRequest = z.object({ asset_code: name, amount: maybe(amount) })

const exchangeRequest = z.object({
  source_asset: name,
  destination_asset: name,
  amount,
  quote_id: maybe(name),
})

type Way = 'deposit' | 'withdrawal'

/** What is to be moved, which the plain and the `-exchange` calls name differently. */
type Order = Pick<Opening, 'asset' | 'ask' | 'quoteId'> & { direction: Way; exchange: boolean }

export function sep6App(services: Services) {
  const app = sepApp(services)
  const info = infoOf(services.settings)
  app.get('/info', (c) => c.json(info))
  app.get('/fee', feeRoute(services))
  serveHistory(app, services, 6)

  function serve(path: string, direction: Way, orderOf: typeof plainOrder) {
    app.get(path, services.signIn.required, limited(services), async (c) => {
      const order = orderOf(services, direction, c.req.query())
      const { id, to, memo, instructions, message } = await open(services, c, order)
      const extra_info = message === undefined ? undefined : { message }
      const shared = { id, ...limitsAndFees(termsOf(order)), extra_info }
      if (direction === 'deposit') {
        return c.json<DepositAnswer>({ ...shared, how: howOf(instructions), instructions })
      }
      const destination = { account_id: to ?? undefined, memo: memo?.value, memo_type: memo?.type }
      return c.json<WithdrawAnswer>({ ...shared, ...destination })
    })
  }
  serve('/deposit', 'deposit', plainOrder)
  serve('/withdraw', 'withdrawal', plainOrder)
  serve('/deposit-exchange', 'deposit', exchangeOrder)
  serve('/withdraw-exchange', 'withdrawal', exchangeOrder)
  return app
}

function plainOrder(services: Services, direction: Way, query: unknown): Order {
  const { asset_code: code, amount: tokens } = parseRequest(plainRequest, query)
  const asset = assetFor(services, direction, { code })
  return { asset, direction, exchange: false, ask: tokens ? { tokens } : undefined }
}

function exchangeOrder(services: Services, direction: Way, query: unknown): Order {
  const request = parseRequest(exchangeRequest, query)
  const [token, fiat] =
    direction === 'deposit'
      ? (['destination_asset', 'source_asset'] as const)
      : (['source_asset', 'destination_asset'] as const)
  const asset = assetFor(services, direction, { field: token, code: request[token] })
  assertIsFiatOf(asset, fiat, request[fiat])
  if (direction === 'deposit') assertFitsFiat(asset, 'amount', request.amount)
  const ask = { amountIn: request.amount }
  return { asset, direction, exchange: true, ask, quoteId: request.quote_id }
}

async function open(services: Services, c: HonoContext<SignedIn>, { exchange, ...order }: Order) {
  const [{ user }, query] = [c.var, c.req.query()]
  const request = parseRequest(sep6Request, query)
  const { funding_method: method = request.type, on_change_callback: callback } = request
  const required = order.direction === 'withdrawal' && order.quoteId === undefined
  assertMethod(order, { field: 'funding_method', method, required })
  if (callback) assertCallbackUrl(services, 'on_change_callback', callback)
  const id = request.customer_id
  await assertCustomer(services, 'customer_id', { user: user.id, id, type: 'sep6' })
  const record = await openTransaction(services, {
    ...order,
    sep: 6,
    user: user.id,
    clientDomain: user.clientDomain,
    fundingMethod: method,
    details: { ...detailsOf(order, user, request), exchange },
    personal: {
      callback,
      fields: sep9FieldsIn(query, OWN_FIELDS),
      customers: id === undefined ? undefined : { user: id },
    },
  })
  return toTransaction(record, services.cipher)
}

/** The instructions as one line, for wallets from before `instructions`. They require it. */
function howOf(instructions: Instructions | undefined): string {
  if (!instructions) return 'Check the transaction for instructions. They are not ready yet.'
  return Object.entries(instructions)
    .map(([field, { value, description }]) => `${description || field}: ${value}`)
    .join(', ')
}

function infoOf(settings: Settings): Sep6Info {
  const required = { enabled: true, authentication_required: true }
  const offer = (terms: Terms) => ({
    ...required,
    ...limitsAndFees(terms),
    funding_methods: terms.methods,
  })
  // Wallets from before `funding_methods` find the methods in `fields.type` and in `types`.
  const deposit = offersOf<Sep6Offer>(settings, 'deposit', (terms) => ({
    ...offer(terms),
    fields: { type: { description: 'How you will pay', choices: terms.methods, optional: true } },
  }))
  const withdraw = offersOf<Sep6Offer>(settings, 'withdrawal', (terms) => ({
    ...offer(terms),
    types: Object.fromEntries(terms.methods.map((method) => [method, { fields: {} }])),
  }))
  return {
    deposit,
    'deposit-exchange': deposit,
    withdraw,
    'withdraw-exchange': withdraw,
    fee: FEE_ENDPOINT,
    transactions: required,
    transaction: required,
    features: featuresOf(settings),
  }
}
