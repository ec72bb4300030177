// SEP-24's API: a wallet makes a transaction here, and its user finishes it on the anchor's pages.

import * as z from 'zod/mini'
import { maybe } from '../../sep/common/values.ts'
import type { InteractiveAnswer, Sep24Info } from '../../sep/sep24.ts'
import type { Terms } from '../assets.ts'
import { interactiveUrl } from '../pages/links.ts'
import type { Services } from '../services.ts'
import { openTransaction } from '../transactions/open.ts'
import { toTransaction } from '../transactions/transaction.ts'
import { serveHistory } from './history.ts'
import { fieldsIn, limited, parseRequest, sepApp } from './http.ts'
import { FEE_ENDPOINT, featuresOf, feeRoute, limitsAndFees, offersOf } from './offers.ts'
import {
  amount,
  assertCustomer,
  assertFitsFiat,
  assertIsFiatOf,
  assetFor,
  detailsOf,
  name,
  sep9FieldsIn,
  transferRequest,
} from './requests.ts'

/** A wallet may attach photos for prefill. They are not kept, but they must not fail its request. */
const MAX_MULTIPART_BYTES = 5 * 1024 * 1024

const interactiveRequest = z.extend(transferRequest, {
  asset_code: name,
  asset_issuer: maybe(name),
  amount: maybe(amount),
  quote_id: maybe(name),
  source_asset: maybe(name),
  destination_asset: maybe(name),
})

export function sep24App(services: Services) {
  const { settings, signIn, cipher } = services
  const app = sepApp(services)
  const offer = (terms: Terms) => ({ enabled: true, ...limitsAndFees(terms) })
  const info: Sep24Info = {
    deposit: offersOf(settings, 'deposit', offer),
    withdraw: offersOf(settings, 'withdrawal', offer),
    fee: FEE_ENDPOINT,
    features: featuresOf(settings),
  }
  app.get('/info', (c) => c.json(info))
  app.get('/fee', feeRoute(services))
  serveHistory(app, services, 24)

  function serve(path: string, direction: 'deposit' | 'withdrawal') {
    const fiatField = direction === 'deposit' ? 'source_asset' : 'destination_asset'
    app.post(path, signIn.required, limited(services), async (c) => {
      const { user } = c.var
      const isMultipart = /^multipart\//i.test(c.req.header('Content-Type') ?? '')
      const body = await fieldsIn(c.req.raw, isMultipart ? MAX_MULTIPART_BYTES : undefined)
      const request = parseRequest(interactiveRequest, body)
      const { asset_code: code, asset_issuer: issuer, amount: sum, [fiatField]: fiat } = request
      const asset = assetFor(services, direction, { code, issuer })
      assertIsFiatOf(asset, fiatField, fiat)
      // In an exchange, the amount is of the asset that the user sends, as it is with a quote.
      if (sum && fiat && direction === 'deposit') assertFitsFiat(asset, 'amount', sum)
      const id = request.customer_id
      await assertCustomer(services, 'customer_id', { user: user.id, id, type: 'sep24' })
      const record = await openTransaction(services, {
        sep: 24,
        asset,
        direction,
        user: user.id,
        clientDomain: user.clientDomain,
        ask: sum === undefined ? undefined : fiat ? { amountIn: sum } : { tokens: sum },
        quoteId: request.quote_id,
        details: detailsOf({ asset, direction }, user, request),
        personal: {
          prefill: sep9FieldsIn(body),
          customers: id === undefined ? undefined : { user: id },
        },
      })
      return c.json<InteractiveAnswer>({
        type: 'interactive_customer_info_needed',
        url: interactiveUrl(services, toTransaction(record, cipher)),
        id: record.id,
      })
    })
  }
  serve('/transactions/deposit/interactive', 'deposit')
  serve('/transactions/withdraw/interactive', 'withdrawal')
  return app
}
