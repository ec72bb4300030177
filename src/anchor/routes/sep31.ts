// SEP-31, as the receiving anchor: another anchor sends tokens, and its customer's payee gets money.

import { HTTPException } from 'hono/http-exception'
import * as z from 'zod/mini'
import type { TransactionAnswer } from '../../sep/common/transactions.ts'
import { maybe } from '../../sep/common/values.ts'
import type { RemittanceAnswer, Sep31Info } from '../../sep/sep31.ts'
import type { User } from '../../signin/server.ts'
import { baseOf } from '../../stellar/address.ts'
import type { AnchoredAsset } from '../assets.ts'
import { invalidRequest } from '../errors.ts'
import { assertCallbackUrl } from '../notifications/callbacks.ts'
import type { Settings } from '../options.ts'
import type { Services } from '../services.ts'
import { openTransaction } from '../transactions/open.ts'
import { ownTransaction, reportOf } from './history.ts'
import { fieldsIn, limited, parseRequest, sepApp } from './http.ts'
import { limitsAndFees, offersOf } from './offers.ts'
import {
  amount,
  assertCustomer,
  assertIsFiatOf,
  assertMethod,
  assetFor,
  lang,
  memoFrom,
  name,
  personalFields,
  refundShape,
} from './requests.ts'
import { remittanceDestination } from './transactions.ts'

const remittanceRequest = z.object({
  ...refundShape,
  amount,
  asset_code: name,
  asset_issuer: maybe(name),
  destination_asset: maybe(name),
  funding_method: maybe(name),
  quote_id: maybe(name),
  sender_id: maybe(name),
  receiver_id: maybe(name),
  lang,
  fields: maybe(z.object({ transaction: maybe(z.record(z.string(), z.unknown())) })),
})

const callbackRequest = z.object({ url: z.string() })

/** A listed account covers its memos and its muxed addresses, since its own key signs them in. */
export function assertIsSender({ receive, code }: AnchoredAsset, { account }: User): void {
  const senders = receive?.senders ?? []
  if (senders === 'any' || senders.includes(account) || senders.includes(baseOf(account))) return
  throw new HTTPException(403, { message: `This account has no agreement to send ${code}.` })
}

export function sep31App(services: Services) {
  const { signIn, books } = services
  const app = sepApp(services)
  const info = infoOf(services.settings)
  app.get('/info', (c) => c.json(info))

  app.post('/transactions', signIn.required, limited(services), async (c) => {
    const request = parseRequest(remittanceRequest, await fieldsIn(c.req.raw))
    const record = await open(services, c.var.user, request)
    return c.json<RemittanceAnswer>({ id: record.id, ...remittanceDestination(record) }, 201)
  })

  app.get('/transactions/:id', signIn.required, async (c) => {
    const record = await ownTransaction(services, 31, c.var.user.id, c.req.param('id'))
    return c.json<TransactionAnswer>({ transaction: reportOf(services, record) })
  })

  app.put('/transactions/:id/callback', signIn.required, limited(services), async (c) => {
    const actor = c.var.user.id
    const { id } = await ownTransaction(services, 31, actor, c.req.param('id'))
    const { url: callback } = parseRequest(callbackRequest, await fieldsIn(c.req.raw))
    assertCallbackUrl(services, 'url', callback)
    await books.update(id, (record) => [
      { record, step: 'callback-set', actor, personal: { callback } },
    ])
    return c.body(null, 204)
  })

  // SEP-31 allows a PATCH only in `pending_transaction_info_update`, which is deprecated. This anchor
  // asks for corrections through SEP-12, so it gives the error that the SEP has for other statuses.
  app.patch('/transactions/:id', signIn.required, async (c) => {
    await ownTransaction(services, 31, c.var.user.id, c.req.param('id'))
    throw invalidRequest("No update was asked for. Change a customer's details through SEP-12.")
  })
  return app
}

async function open(services: Services, user: User, request: z.output<typeof remittanceRequest>) {
  const { asset_code: code, asset_issuer: issuer, funding_method: method } = request
  const { quote_id: quoteId, sender_id: sender, receiver_id: receiver } = request
  const asset = assetFor(services, 'receive', { code, issuer })
  const offer = { asset, direction: 'receive' } as const
  assertIsSender(asset, user)
  assertIsFiatOf(asset, 'destination_asset', request.destination_asset)
  assertMethod(offer, { field: 'funding_method', method, required: quoteId === undefined })
  await assertCustomer(services, 'sender_id', { user: user.id, id: sender, type: 'sep31-sender' })
  // A sending anchor may register each customer under a memo of its own, the receiver too.
  const ofAccount = { user: user.account, id: receiver, type: 'sep31-receiver' }
  await assertCustomer(services, 'receiver_id', ofAccount)
  return openTransaction(services, {
    ...offer,
    sep: 31,
    user: user.id,
    clientDomain: user.clientDomain,
    fundingMethod: method,
    ask: { amountIn: request.amount },
    quoteId,
    details: {
      lang: request.lang ?? null,
      refundMemo: memoFrom('refund_memo', request.refund_memo, request.refund_memo_type),
    },
    personal: {
      fields: personalFields(Object.entries(request.fields?.transaction ?? {})),
      customers: sender || receiver ? { sender, receiver } : undefined,
    },
  })
}

const PARTIES = {
  sender: { types: { 'sep31-sender': { description: 'Who sends the money' } } },
  receiver: { types: { 'sep31-receiver': { description: 'Who receives the money' } } },
}

const infoOf = (settings: Settings): Sep31Info => ({
  receive: offersOf(settings, 'receive', (terms) => ({
    enabled: true,
    quotes_supported: true,
    quotes_required: false,
    ...limitsAndFees(terms),
    funding_methods: terms.methods,
    sep12: PARTIES,
  })),
})
