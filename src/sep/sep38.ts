// The answers of SEP-38: prices and firm quotes.

import * as z from 'zod/mini'
import { decimal, fee, maybe, number, text, time } from './common/values.ts'

const deliveryMethods = maybe(z.array(z.object({ name: text, description: maybe(text) })))

export const sep38Info = z.object({
  assets: z.array(
    z.object({
      asset: text,
      country_codes: maybe(z.array(text)),
      sell_delivery_methods: deliveryMethods,
      buy_delivery_methods: deliveryMethods,
    }),
  ),
})
export type Sep38Info = z.output<typeof sep38Info>

const prices = maybe(z.array(z.object({ asset: text, price: decimal, decimals: maybe(number) })))

export const pricesAnswer = z.object({ buy_assets: prices, sell_assets: prices })
export type PricesAnswer = z.output<typeof pricesAnswer>

/** Anchors from before version 2 of the SEP give neither `total_price` nor `fee`. */
export const priceAnswer = z.object({
  price: decimal,
  total_price: maybe(decimal),
  sell_amount: decimal,
  buy_amount: decimal,
  fee: maybe(fee),
})
export type PriceAnswer = z.output<typeof priceAnswer>

export const quoteAnswer = z.extend(priceAnswer, {
  id: text,
  expires_at: time,
  sell_asset: text,
  buy_asset: text,
  sell_delivery_method: maybe(text),
  buy_delivery_method: maybe(text),
})
export type QuoteAnswer = z.output<typeof quoteAnswer>
