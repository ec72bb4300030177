import * as z from 'zod/mini'
import { callback, line } from '../../options.ts'
import { FIELD_TYPES, type FieldType } from '../../sep/sep9.ts'
import type { Awaitable } from '../hooks.ts'
import type { Transaction } from '../transactions/transaction.ts'
import { type Customer, FIELD_NAME, type NewCustomer } from './customer.ts'

/** How to ask for a field. A SEP-9 field has its own `type` and `description`. */
export type FieldSpec = {
  type?: FieldType | undefined
  description?: string | undefined
  choices?: string[] | undefined
  optional?: boolean | undefined
  /** Why the value that was given has to be given again. */
  error?: string | undefined
}

export type FieldList = string[] | Record<string, FieldSpec>

/** `message` is shown to the user. `verify` names fields to prove with a code from `sendCode`. */
export type Review =
  | { status: 'ACCEPTED' | 'PROCESSING' | 'REJECTED'; message?: string | undefined }
  | {
      status: 'NEEDS_INFO'
      fields?: FieldList | undefined
      verify?: string[] | undefined
      message?: string | undefined
    }

export type ReviewContext = {
  /**
   * For a transaction, the anchor asks with `sep6`, `sep24`, `sep31-sender` or `sep31-receiver`. A
   * wallet may ask with any type, or with none, which stands for the last one that it stored with.
   */
  type: string | undefined
  transaction: Transaction | undefined
  lang: string | undefined
}

export type CustomerOptions = {
  /** What a customer has to give. Without `review`, a customer that has given it is accepted. */
  fields?: FieldList | ((context: ReviewContext) => Awaitable<FieldList>) | undefined
  /** Those of `fields` that have to be proved with a code. */
  verify?: string[] | undefined
  /**
   * Decides on a customer that has given `fields`. It is called whenever the status is needed, so it
   * should be quick and safe to repeat. Call `anchor.customers.changed` when its answer changes.
   */
  review?(customer: Customer | NewCustomer, context: ReviewContext): Awaitable<Review>
  /** Sends a code to the phone number or email address in `customer.fields[field]`. */
  sendCode?(request: { customer: Customer; field: string; code: string }): Awaitable<unknown>
  /** Deletes your own copies. If it throws, the customer is kept and the request fails. */
  onDelete?(customer: Customer): Awaitable<unknown>
}

const name = z.string().check(z.regex(FIELD_NAME, 'must be a field name such as first_name'))
const names = z.array(name).check(z.maxLength(100))
const text = z.optional(z.string().check(z.maxLength(1000)))

export const fieldList = z.union(
  [
    names,
    z.record(
      name,
      z.strictObject({
        type: z.optional(z.enum(FIELD_TYPES)),
        description: text,
        choices: z.optional(z.array(line(200))),
        optional: z.optional(z.boolean()),
        error: text,
      }),
    ),
  ],
  'must list field names, or describe each field under its name',
)

export const review = z.discriminatedUnion('status', [
  z.object({ status: z.enum(['ACCEPTED', 'PROCESSING', 'REJECTED']), message: text }),
  z.object({
    status: z.literal('NEEDS_INFO'),
    fields: z.optional(fieldList),
    verify: z.optional(names),
    message: text,
  }),
])

export const customersShape = {
  fields: z.optional(
    z.union([callback(), fieldList], 'must list field names, describe each, or be a function'),
  ),
  verify: z.optional(names),
  review: z.optional(callback()),
  sendCode: z.optional(callback()),
  onDelete: z.optional(callback()),
}

/** They run only if `customersShape` has passed. */
export const customersChecks = [
  z.refine<CustomerOptions>(
    (given) => given.fields !== undefined || given.review !== undefined,
    'needs `fields` or `review`',
  ),
  z.refine<CustomerOptions>(
    (given) => !given.verify?.length || given.sendCode !== undefined,
    'needs `sendCode`, since it has `verify`',
  ),
  z.refine<CustomerOptions>(({ fields = [], verify = [] }) => {
    const listed = Array.isArray(fields) ? fields : Object.keys(fields)
    return typeof fields === 'function' || verify.every((name) => listed.includes(name))
  }, 'must list in `fields` whatever it has in `verify`'),
]
