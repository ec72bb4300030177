// The fields that requests of several SEPs have in common, and the checks on them.

import * as z from 'zod/mini'
import { isLine, line } from '../../options.ts'
import { positiveAmount } from '../../sep/common/amounts.ts'
import { readMemo } from '../../sep/common/transactions.ts'
import { digitsOf, flag, maybe, text } from '../../sep/common/values.ts'
import { mainNameOf, standardField } from '../../sep/sep9.ts'
import type { User } from '../../signin/server.ts'
import { baseOf, isAddress, isContract } from '../../stellar/address.ts'
import type { Memo } from '../../stellar/memo.ts'
import type { AnchoredAsset, Direction } from '../assets.ts'
import type { Context } from '../context.ts'
import type { CustomerQuery } from '../customers/service.ts'
import { AnchorError, invalidRequest } from '../errors.ts'
import { termsOf } from '../pricing/price.ts'
import type { Services } from '../services.ts'
import type { Opening } from '../transactions/open.ts'
import type { PersonalData } from '../transactions/transaction.ts'

const MAX_FIELDS = 50
const MAX_FIELD_LENGTH = 1000

/** A name or an id. Its bound keeps it fit for a query to any database. */
export const name = z.pipe(z.string(), line(200))

/** A decimal string, or in a JSON body also a number. */
export const amount = z.pipe(
  z.transform((given: unknown) => (typeof given === 'number' ? digitsOf(given) : given) as string),
  positiveAmount,
)

export const lang = maybe(
  z
    .string()
    .check(z.regex(/^[a-z]{2,3}([-_][a-z\d]{1,8}){0,3}$/i, "must be a code such as 'es-MX'")),
)

export const refundShape = { refund_memo: maybe(text), refund_memo_type: maybe(text) }

/** What SEP-6 and SEP-24 both take, for a deposit or a withdrawal. */
export const transferRequest = z.object({
  ...refundShape,
  account: maybe(z.string().check(z.refine(isAddress, 'must be a G…, M… or C… address'))),
  memo: maybe(text),
  memo_type: maybe(text),
  claimable_balance_supported: maybe(flag),
  customer_id: maybe(name),
  lang,
})

/** Finds an asset that is offered in a direction, by the code in the request's `field`. */
export function assetFor(
  { settings }: Context,
  direction: Direction | undefined,
  given: { field?: string; code: string; issuer?: string | undefined },
): AnchoredAsset {
  const { field = 'asset_code', code, issuer } = given
  const offered = settings.assets.filter((asset) => !direction || asset[direction])
  // Wallets also name an asset as SEP-38 does.
  const asset = offered.find((each) => each.code === code || each.id === code)
  if (offered.length === 0) throw invalidRequest(`The anchor does not offer ${direction}.`)
  if (!asset) {
    const codes = offered.map((each) => each.code).join(', ')
    throw invalidRequest(`\`${field}\` must be one of: ${codes}.`)
  }
  if (issuer !== undefined && issuer !== asset.asset.issuer) {
    throw invalidRequest(`\`asset_issuer\` must be ${asset.asset.issuer ?? 'left out'}.`)
  }
  return asset
}

export function assertIsFiatOf(asset: AnchoredAsset, field: string, id: string | undefined) {
  if (id === undefined || id === asset.fiatId) return
  throw invalidRequest(`\`${field}\` must be ${asset.fiatId} for ${asset.code}.`)
}

/** Refuses an amount of money that no bank could move, such as a fraction of a cent. */
export function assertFitsFiat({ fiat, fiatDecimals }: AnchoredAsset, field: string, sum: string) {
  if ((sum.split('.')[1] ?? '').length <= fiatDecimals) return
  throw invalidRequest(`\`${field}\` must have at most ${fiatDecimals} decimals in ${fiat}.`)
}

/** Refuses a method that is not offered, and a missing one where it is `required` to choose. */
export function assertMethod(
  offer: { asset: AnchoredAsset; direction: Direction },
  given: { field: string; method: string | undefined; required: boolean },
) {
  const { methods } = termsOf(offer)
  const { field, method, required } = given
  if (method === undefined ? !required || methods.length === 1 : methods.includes(method)) return
  throw invalidRequest(`\`${field}\` must be one of: ${methods.join(', ')}.`)
}

/** The type is never guessed, since an id and a text with the same digits are different memos. */
export function memoFrom(field: string, value?: string, type?: string): Memo | null {
  if (value === undefined) return null
  if (type !== 'id' && type !== 'text' && type !== 'hash') {
    throw invalidRequest(`\`${field}_type\` must be one of: id, text, hash.`)
  }
  const memo = readMemo(type, value)
  if (!memo) throw invalidRequest(`\`${field}\` is not a valid ${type} memo.`)
  return memo
}

/** The Stellar side of a deposit or a withdrawal. The account defaults to the one that signed in. */
export function detailsOf(
  { asset, direction }: { asset: AnchoredAsset; direction: Direction },
  user: User,
  request: z.output<typeof transferRequest>,
): Opening['details'] {
  const { account = user.account, lang = null } = request
  if (direction !== 'deposit') {
    const refundMemo = memoFrom('refund_memo', request.refund_memo, request.refund_memo_type)
    return { lang, from: account, refundMemo }
  }
  const memo = memoFrom('memo', request.memo, request.memo_type)
  if (memo && isContract(account))
    throw invalidRequest('A payment to a contract cannot have a `memo`.')
  if ([asset.account, asset.asset.issuer].includes(baseOf(account))) {
    throw invalidRequest("`account` must not be the anchor's own, or the asset's issuer.")
  }
  const claimableBalanceSupported = request.claimable_balance_supported ?? false
  return { lang, to: account, memo, claimableBalanceSupported }
}

/** Checks fields that are kept as a transaction's personal data. Files and empty ones are left out. */
export function personalFields(given: [string, unknown][]): PersonalData['fields'] {
  const kept = given.filter(([, value]) => (value ?? '') !== '' && !(value instanceof Blob))
  if (kept.length > MAX_FIELDS) throw invalidRequest(`There must be at most ${MAX_FIELDS} fields.`)
  const fields = kept.map(([field, value]) => {
    if (!/^[\w.-]{1,100}$/.test(field)) {
      throw invalidRequest("A field's name must be 1 to 100 letters, digits, `_`, `.` or `-`.")
    }
    // An address may have several lines.
    const { data } = text.safeParse(value)
    if (data === undefined || !isLine(data.replace(/[\r\n]/g, ' '), MAX_FIELD_LENGTH)) {
      throw invalidRequest(`\`${field}\` must be text of at most ${MAX_FIELD_LENGTH} characters.`)
    }
    return [mainNameOf(field), data]
  })
  return fields.length > 0 ? Object.fromEntries(fields) : undefined
}

/** A request's SEP-9 fields, and the `others` that its protocol has. */
export const sep9FieldsIn = (request: Record<string, unknown>, others: string[] = []) =>
  personalFields(
    Object.entries(request).filter(([field]) => standardField(field) || others.includes(field)),
  )

/** Checks that the id in a request's `field`, if it has one, names a customer of the user. */
export async function assertCustomer({ customers }: Services, field: string, query: CustomerQuery) {
  if (query.id === undefined) return
  await customers.get(query).catch((error) => {
    const isUnknown = error instanceof AnchorError && error.code === 'customer-not-found'
    throw isUnknown ? invalidRequest(`\`${field}\` names no customer of yours.`) : error
  })
}
