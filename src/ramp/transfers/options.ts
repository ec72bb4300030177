import * as z from 'zod/mini'
import {
  callback,
  integer,
  invalidOption,
  line,
  parseOptions,
  signalOption,
} from '../../options.ts'
import { positiveAmount, unitsOf } from '../../sep/common/amounts.ts'
import { homeDomainOption } from '../../sep/common/domains.ts'
import { fingerprint } from '../../stellar/crypto.ts'
import type { TransferKind } from '../anchors/offers.ts'
import type { FieldValues } from '../anchors/requests.ts'
import type { Handlers, Kyc } from './handlers.ts'

type TransferOptions = Handlers & {
  /** The anchor's domain, such as `anchor.example.com`. */
  anchor: string
  /** `'USDC'`, `'XLM'` or `'CODE:ISSUER'`. @default 'USDC' */
  currency?: string | undefined
  /** The money on the other side, such as `MXN`. It is needed only if the anchor has several. */
  fiat?: string | undefined
  /** The two-letter country that SEP-38 is told, for an anchor that works in several. */
  country?: string | undefined
  /** The least to accept: tokens for a top-up, and otherwise money. */
  minReceived?: string | undefined
  /** How the money moves outside Stellar, such as `bank_account`. @default the anchor's first */
  fundingMethod?: string | undefined
  /** Whether to fix the rate with a SEP-38 quote, where there is one. @default false for a top-up */
  firmQuote?: boolean | undefined
  lang?: string | undefined
  /**
   * Your own id. A call with the id of an earlier one resumes that, or gives its result.
   * @default a new one, unless an unfinished transfer asked for the same
   */
  id?: string | undefined
}

type ByProtocol = {
  /** @default 6 if there is `kyc` or no way to show a page, and otherwise 24, of those on offer */
  protocol?: 6 | 24 | undefined
}

export type TopUpOptions = TransferOptions &
  ByProtocol &
  (
    | {
        /** In tokens. The fee comes out of it, unless the anchor quotes a price for that many. */
        amount: string
      }
    | {
        /** In money, to be sent to the anchor's bank. */
        fiatAmount: string
      }
  )

type Paying = {
  /** In tokens. */
  amount: string
  /** The most to pay an anchor that adds its fee. @default `amount` */
  maxAmount?: string | undefined
}

export type CashOutOptions = TransferOptions & ByProtocol & Paying

export type SendOptions = TransferOptions &
  Paying & {
    /** The two parties' SEP-9 fields. `kyc` answers what these do not. */
    sender?: FieldValues | undefined
    receiver?: FieldValues | undefined
  }

const values = z.record(
  z.string(),
  z.custom<string | Blob | undefined>(
    (value) => value === undefined || typeof value === 'string' || value instanceof Blob,
    'must be a string, or a Blob for a file',
  ),
)

export const handlerShape = {
  kyc: z.optional(
    z.union([callback<Kyc>(), values], 'must be a function, or an object of strings and Blobs'),
  ),
  openPage: z.optional(callback<Handlers['openPage']>()),
  approve: z.optional(callback<Handlers['approve']>()),
  onProgress: z.optional(callback<Handlers['onProgress']>()),
  waitMs: z.optional(integer(1, Number.MAX_SAFE_INTEGER)),
  signal: signalOption,
}
const partyShape = { sender: z.optional(values), receiver: z.optional(values) }

const amount = z.optional(positiveAmount)
const transferOptions = z.strictObject({
  ...handlerShape,
  ...partyShape,
  anchor: homeDomainOption,
  currency: z._default(z.string(), 'USDC'),
  id: z.optional(line(100)),
  amount,
  fiatAmount: amount,
  fiat: z.optional(
    z.string().check(z.regex(/^[A-Z]{3}$/, "must be an ISO 4217 code such as 'MXN'")),
  ),
  country: z.optional(z.string().check(z.regex(/^[A-Z]{2}$/, "must be a code such as 'MX'"))),
  minReceived: amount,
  maxAmount: amount,
  protocol: z.optional(z.literal([6, 24])),
  fundingMethod: z.optional(line(100)),
  firmQuote: z.optional(z.boolean()),
  lang: z.optional(line(20)),
})

const NOT_FOR = {
  'top-up': ['maxAmount', 'sender', 'receiver'],
  'cash-out': ['fiatAmount', 'sender', 'receiver'],
  send: ['fiatAmount', 'protocol'],
} as const

export function readTransferOptions(kind: TransferKind, given: unknown) {
  const options = parseOptions(transferOptions, given)
  for (const name of NOT_FOR[kind]) {
    if (options[name] !== undefined) throw invalidOption(name, `is not an option of a ${kind}`)
  }
  const {
    anchor,
    currency,
    id,
    sender,
    receiver,
    kyc,
    openPage,
    approve,
    onProgress,
    waitMs,
    signal,
    ...order
  } = options
  if (!order.amount && !order.fiatAmount) throw invalidOption('amount', 'is required')
  if (order.amount && order.fiatAmount)
    throw invalidOption('fiatAmount', 'cannot be given with `amount`')
  if (order.amount && order.maxAmount && unitsOf(order.maxAmount) < unitsOf(order.amount)) {
    throw invalidOption('maxAmount', 'must not be less than `amount`')
  }
  const handlers = {
    kyc: withParties(kyc, { sender, receiver }),
    openPage,
    approve,
    onProgress,
    waitMs,
    signal,
  }
  return { anchor, currency, id, order, handlers, recipient: recipientOf(kind, options) }
}

/** A fingerprint of who is paid outside Stellar, or `null` if only a function knows. */
function recipientOf(
  kind: TransferKind,
  { kyc = {}, receiver, fundingMethod }: z.output<typeof transferOptions>,
): string | null {
  if (kind === 'send' && !receiver && typeof kyc === 'function') return null
  const fields = typeof kyc === 'function' ? {} : kyc
  const details = {
    'top-up': {},
    'cash-out': { dest: fields.dest, dest_extra: fields.dest_extra },
    send: receiver ?? fields,
  }[kind]
  const texts = Object.entries(details).filter(([, value]) => typeof value === 'string')
  return fingerprint(JSON.stringify([fundingMethod, texts.sort()]))
}

export type ResumeOptions = Handlers & Pick<SendOptions, 'sender' | 'receiver'>

export function readResumeOptions(given: unknown): Handlers {
  const { sender, receiver, ...handlers } = parseOptions(
    z.strictObject({ ...handlerShape, ...partyShape }),
    given,
  )
  return { ...handlers, kyc: withParties(handlers.kyc, { sender, receiver }) }
}

/** Answers for each party of a remittance from its own fields, and asks `kyc` for the rest. */
function withParties(
  kyc: Kyc | undefined,
  parties: Partial<Record<string, FieldValues>>,
): Kyc | undefined {
  if (!parties.sender && !parties.receiver) return kyc
  return async (request) => {
    // The fields of the transaction itself are mostly the receiver's bank details.
    const own = parties[request.party === 'user' ? 'receiver' : request.party] ?? {}
    const rest = Object.entries(request.fields).filter(([name]) => !Object.hasOwn(own, name))
    if (rest.length === 0) return own
    return {
      ...(typeof kyc === 'function'
        ? await kyc({ ...request, fields: Object.fromEntries(rest) })
        : kyc),
      ...own,
    }
  }
}
