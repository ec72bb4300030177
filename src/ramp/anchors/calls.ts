// One typed function for each endpoint of SEP-6, 12, 24, 31 and 38.

import * as z from 'zod/mini'
import { transactionAnswer, transactionsAnswer } from '../../sep/common/transactions.ts'
import { depositAnswer, feeAnswer, sep6Info, withdrawAnswer } from '../../sep/sep6.ts'
import { customerReply, fileReply, filesReply, putCustomerReply } from '../../sep/sep12.ts'
import { interactiveAnswer, sep24Info } from '../../sep/sep24.ts'
import { remittanceAnswer, sep31Info } from '../../sep/sep31.ts'
import { priceAnswer, pricesAnswer, quoteAnswer, sep38Info } from '../../sep/sep38.ts'
import type { Call, Server } from './connection.ts'
import type * as Request from './requests.ts'

/** Naming `Connection` here would put the ramp's inner types in its public declarations. */
type Caller = {
  call<Schema extends z.ZodMiniType>(call: Call, schema: Schema): Promise<z.output<Schema>>
}

const nothing = z.pipe(
  z.unknown(),
  z.transform((): void => {}),
)

/** SEP-12 wants the files of a multipart body after all other fields. */
function formOf(fields: Record<string, string | number | boolean | Blob | undefined>): FormData {
  const form = new FormData()
  const entries = Object.entries(fields)
  for (const [name, value] of entries) {
    if (value !== undefined && !(value instanceof Blob)) form.set(name, `${value}`)
  }
  for (const [name, value] of entries) if (value instanceof Blob) form.set(name, value)
  return form
}

/** Older anchors refuse a customer's memo without its type, and any memo beside an id. */
function naming<Fields extends Request.CustomerKey>({ memo, ...fields }: Fields) {
  return fields.id || !memo ? fields : { memo, memo_type: 'id', ...fields }
}

/** `onSkipped` is told of each entry of an `/info` that is left out because it cannot be read. */
export function callsOf(
  connection: Caller,
  signal: AbortSignal | undefined,
  onSkipped: (sep: Server, error: Error) => void = () => {},
) {
  const on =
    (sep: Server) =>
    <Schema extends z.ZodMiniType>(schema: Schema, call: Omit<Call, 'sep'>) =>
      connection.call({ sep, signal, ...call }, schema)
  const [sep6, sep12, sep24, sep31, sep38] = [on(6), on(12), on(24), on(31), on(38)]

  const lookUps = (call: typeof sep6) => ({
    fee: async (query: Request.FeeRequest) =>
      (await call(feeAnswer, { path: '/fee', query, open: true })).fee,
    transaction: async (query: Request.TransactionRequest) =>
      (await call(transactionAnswer, { path: '/transaction', query })).transaction,
    transactions: async (query: Request.TransactionsRequest) =>
      (await call(transactionsAnswer, { path: '/transactions', query })).transactions,
  })
  const info = (sep: Server) => ({
    path: '/info',
    open: true,
    onSkipped: (error: Error) => onSkipped(sep, error),
  })
  const create = { method: 'POST', creates: true } as const

  return {
    sep6: {
      info: (query: { lang?: string } = {}) => sep6(sep6Info, { ...info(6), query }),
      deposit: (query: Request.OfAsset & Request.DepositRequest) =>
        sep6(depositAnswer, { path: '/deposit', query, creates: true }),
      depositExchange: (query: Request.Exchange & Request.DepositRequest) =>
        sep6(depositAnswer, { path: '/deposit-exchange', query, creates: true }),
      withdraw: (query: Request.OfAsset & Request.WithdrawRequest) =>
        sep6(withdrawAnswer, { path: '/withdraw', query, creates: true }),
      withdrawExchange: (query: Request.Exchange & Request.WithdrawRequest) =>
        sep6(withdrawAnswer, { path: '/withdraw-exchange', query, creates: true }),
      /** Answers `pending_transaction_info_update`. */
      updateTransaction: (id: string, fields: Request.FieldValues) =>
        sep6(nothing, {
          method: 'PATCH',
          path: '/transactions/:id',
          id,
          body: { transaction: fields },
        }),
      ...lookUps(sep6),
    },
    sep12: {
      customer: (query: Request.CustomerKey & { lang?: string | undefined } = {}) =>
        sep12(customerReply, { path: '/customer', query: naming(query) }),
      /** Gives the customer's id. A code goes in a field such as `mobile_number_verification`. */
      async putCustomer(fields: Request.CustomerKey & Request.FieldValues) {
        const body = Object.values(fields).some((value) => value instanceof Blob)
          ? formOf(naming(fields))
          : naming(fields)
        return (await sep12(putCustomerReply, { method: 'PUT', path: '/customer', body })).id
      },
      deleteCustomer: (account: string, body: { memo?: string } = {}) =>
        sep12(nothing, {
          method: 'DELETE',
          path: '/customer/:id',
          id: account,
          body: naming(body),
        }),
      setCallback: (body: Request.CustomerKey & { url: string }) =>
        sep12(nothing, { method: 'PUT', path: '/customer/callback', body: naming(body) }),
      uploadFile: (file: Blob) =>
        sep12(fileReply, { ...create, path: '/customer/files', body: formOf({ file }) }),
      files: async (query: { file_id: string } | { customer_id: string }) =>
        (await sep12(filesReply, { path: '/customer/files', query })).files,
    },
    sep24: {
      info: (query: { lang?: string } = {}) => sep24(sep24Info, { ...info(24), query }),
      deposit: (fields: Request.Interactive & Request.DepositRequest) =>
        sep24(interactiveAnswer, {
          ...create,
          path: '/transactions/deposit/interactive',
          body: formOf(fields),
        }),
      withdraw: (fields: Request.Interactive & Request.WithdrawRequest) =>
        sep24(interactiveAnswer, {
          ...create,
          path: '/transactions/withdraw/interactive',
          body: formOf(fields),
        }),
      ...lookUps(sep24),
    },
    sep31: {
      info: (query: { lang?: string } = {}) => sep31(sep31Info, { ...info(31), query }),
      createTransaction: (body: Request.RemittanceRequest) =>
        sep31(remittanceAnswer, { ...create, path: '/transactions', body }),
      transaction: async ({ id }: { id: string }) =>
        (await sep31(transactionAnswer, { path: '/transactions/:id', id })).transaction,
      /** Answers `pending_transaction_info_update`. */
      updateTransaction: (id: string, fields: Request.FieldValues) =>
        sep31(nothing, {
          method: 'PATCH',
          path: '/transactions/:id',
          id,
          body: { fields: { transaction: fields } },
        }),
      setCallback: (id: string, url: string) =>
        sep31(nothing, { method: 'PUT', path: '/transactions/:id/callback', id, body: { url } }),
    },
    sep38: {
      info: () => sep38(sep38Info, info(38)),
      prices: (query: Request.PricesRequest) =>
        sep38(pricesAnswer, { path: '/prices', query, open: true }),
      price: (query: Request.PriceRequest) =>
        sep38(priceAnswer, { path: '/price', query, open: true }),
      createQuote: (body: Request.QuoteRequest) =>
        sep38(quoteAnswer, { method: 'POST', path: '/quote', body }),
      quote: (id: string) => sep38(quoteAnswer, { path: '/quote/:id', id }),
    },
  }
}

export type Calls = ReturnType<typeof callsOf>
