// The parameters of the SEPs' calls, by the names that they have on the wire. Each type lists the
// usual ones, and takes any other that an anchor asks for.

import type { Params } from './connection.ts'

type Text<Names extends string> = { [Name in Names]?: string | undefined }

type Common = Text<
  'account' | 'amount' | 'funding_method' | 'type' | 'lang' | 'customer_id' | 'on_change_callback'
> &
  Params

export type DepositRequest = Common &
  Text<'memo' | 'memo_type'> & { claimable_balance_supported?: boolean | undefined }
export type WithdrawRequest = Common &
  Text<'dest' | 'dest_extra' | 'refund_memo' | 'refund_memo_type'>

export type OfAsset = { asset_code: string }
export type Exchange = {
  source_asset: string
  destination_asset: string
  amount: string
} & Text<'quote_id'>
export type Interactive = OfAsset &
  Text<'asset_issuer' | 'source_asset' | 'destination_asset' | 'quote_id'>

export type FeeRequest = OfAsset & {
  operation: 'deposit' | 'withdraw'
  amount: string
} & Text<'type'>
export type TransactionRequest = Text<
  'id' | 'stellar_transaction_id' | 'external_transaction_id' | 'lang'
>
export type TransactionsRequest = OfAsset &
  Text<'no_older_than' | 'kind' | 'paging_id' | 'lang'> & { limit?: number }

export type CustomerKey = Text<'id' | 'memo' | 'type' | 'transaction_id'>
/** SEP-9 fields by name. A file is a `Blob`. */
export type FieldValues = Record<string, string | Blob | undefined>

export type RemittanceRequest = OfAsset & {
  amount: string
  fields?: { transaction: FieldValues } | undefined
} & Text<
    | 'asset_issuer'
    | 'destination_asset'
    | 'quote_id'
    | 'sender_id'
    | 'receiver_id'
    | 'funding_method'
    | 'refund_memo'
    | 'refund_memo_type'
    | 'lang'
  >

type Delivery = Text<'sell_delivery_method' | 'buy_delivery_method' | 'country_code'>
export type PricesRequest = Delivery &
  Text<'sell_asset' | 'sell_amount' | 'buy_asset' | 'buy_amount'>
export type PriceRequest = Delivery & {
  sell_asset: string
  buy_asset: string
  context: 'sep6' | 'sep24' | 'sep31'
} & Text<'sell_amount' | 'buy_amount'>
export type QuoteRequest = PriceRequest & Text<'expire_after'>
