import * as z from 'zod/mini'
import { line } from '../../options.ts'
import { amountOrZero, decimalOf, positiveAmount } from '../../sep/common/amounts.ts'
import { type Amount, type Fee, isStellarAsset } from '../../sep/common/assets.ts'
import type { TransactionRecord } from '../../store/anchor/record.ts'
import { assetOf, type Context } from '../context.ts'
import { invalidRequest } from '../errors.ts'
import type { Patch } from '../transactions/books.ts'
import { heldOf } from '../transactions/transaction.ts'

/** A decimal string, which keeps the asset that the transaction has, or one with its asset. */
type AmountOption = string | { amount: string; asset?: string | undefined }

/** The amounts that a business can set. An `amountOut` is a promise for that `amountIn`. */
export type AmountOptions = {
  amountIn?: AmountOption | undefined
  amountOut?: AmountOption | undefined
  fee?: string | (Omit<Fee, 'asset'> & { asset?: string | undefined }) | undefined
}

const asset = z.optional(
  z
    .string()
    .check(z.regex(/^\w{1,20}:[\w:]{1,80}$/, "must be a SEP-38 asset such as 'iso4217:MXN'")),
)
/** Reads a bare string as an object with only this field. */
const orBare = <Schema extends z.ZodMiniType>(field: string, schema: Schema) =>
  z.optional(
    z.pipe(
      z.transform((given: unknown): unknown =>
        typeof given === 'object' ? given : { [field]: given },
      ),
      schema,
    ),
  )

const amount = orBare('amount', z.strictObject({ amount: positiveAmount, asset }))
const detail = z.strictObject({
  name: line(200),
  description: z.optional(line(1000)),
  amount: amountOrZero,
})

export const amountOptions = {
  amountIn: amount,
  amountOut: amount,
  fee: orBare(
    'total',
    z.strictObject({
      total: amountOrZero,
      asset,
      details: z.optional(z.array(detail).check(z.maxLength(20))),
    }),
  ),
}

export type GivenAmounts = z.output<z.ZodMiniObject<typeof amountOptions>>

/** Checks amounts against their transaction, and fills in their assets. */
export function amountsPatch(
  context: Context,
  record: TransactionRecord,
  given: GivenAmounts,
): Patch {
  const isDeposit = record.kind === 'deposit'
  function resolve(name: 'amountIn' | 'amountOut', isOnStellar: boolean): Amount | null {
    if (!given[name]) return record[name]
    const usual = isOnStellar ? record.asset : assetOf(context, record.asset).fiatId
    const { amount, asset = record[name]?.asset ?? usual } = given[name]
    if (isOnStellar ? asset !== record.asset : isStellarAsset(asset)) {
      throw invalidRequest(
        `\`${name}\` must be in ${isOnStellar ? record.asset : 'an asset outside Stellar'}.`,
      )
    }
    return { amount, asset }
  }
  const [amountIn, amountOut] = [resolve('amountIn', !isDeposit), resolve('amountOut', isDeposit)]
  const isFunded = record.receivedAt !== null
  if (isFunded && !isSame(amountIn, record.amountIn)) {
    throw invalidRequest(`\`amountIn\` must be what arrived, which is ${record.amountIn?.amount}.`)
  }
  const asset = given.fee?.asset ?? record.fee?.asset ?? amountIn?.asset ?? record.asset
  const isUsual = () => [record.asset, assetOf(context, record.asset).fiatId].includes(asset)
  if (given.fee && asset !== amountIn?.asset && asset !== amountOut?.asset && !isUsual()) {
    throw invalidRequest('`fee` must be in the asset that comes in, or in the one that goes out.')
  }
  const patch = { amountIn, amountOut, fee: given.fee ? { ...given.fee, asset } : record.fee }
  if (!given.amountOut) return patch
  return { ...patch, pricedFor: isFunded ? decimalOf(heldOf(record)) : (amountIn?.amount ?? null) }
}

/** Like `amountsPatch`, for the time before any money has arrived. */
export function termsPatch(
  context: Context,
  record: TransactionRecord,
  given: GivenAmounts,
): Patch {
  const patch = amountsPatch(context, record, given)
  if (
    record.quote &&
    !(isSame(patch.amountIn, record.amountIn) && isSame(patch.amountOut, record.amountOut))
  ) {
    throw invalidRequest('The transaction has a firm quote, so its amounts cannot be changed.')
  }
  // An amount out that was worked out for another amount in must not be promised for this one.
  const isOutdated = record.amountIn && !given.amountOut && !isSame(patch.amountIn, record.amountIn)
  const unpriced = isOutdated && {
    amountOut: null,
    pricedFor: null,
    ...(!given.fee && { fee: null }),
  }
  return { ...patch, ...unpriced, amountExpected: patch.amountIn?.amount ?? null }
}

const isSame = (a: Amount | null | undefined, b: Amount | null) =>
  a?.amount === b?.amount && a?.asset === b?.asset
