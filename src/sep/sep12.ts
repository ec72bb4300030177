// SEP-12's replies. An anchor writes these types, and a wallet reads other anchors' replies with the
// schemas, which accept nulls, numbers for strings, and statuses and types that they do not know.

import * as z from 'zod/mini'
import { flag, maybe, number, text } from './common/values.ts'
import { FIELD_TYPES, type FieldType } from './sep9.ts'

export const CUSTOMER_STATUSES = ['ACCEPTED', 'PROCESSING', 'NEEDS_INFO', 'REJECTED'] as const
export type CustomerStatus = (typeof CUSTOMER_STATUSES)[number]

/** The suffixes that turn a field's name into that of its code, and of its uploaded file. */
export const VERIFICATION = '_verification'
export const FILE_ID = '_file_id'

export type Field = {
  type: FieldType
  description: string
  choices?: string[] | undefined
  optional?: boolean | undefined
}

export type ProvidedField = Field & {
  /** `ACCEPTED`, `PROCESSING`, `REJECTED` or `VERIFICATION_REQUIRED`. */
  status?: string | undefined
  error?: string | undefined
}

/** The reply to `GET /customer`, and the body of a callback. It holds none of the fields' values. */
export type CustomerInfo<Status extends string = CustomerStatus> = {
  /** Absent until something has been stored. */
  id?: string | undefined
  status: Status
  /** What is still needed. */
  fields?: Record<string, Field> | undefined
  provided_fields?: Record<string, ProvidedField> | undefined
  message?: string | undefined
}

export type FileInfo = {
  file_id: string
  content_type?: string | undefined
  size?: number | undefined
  /** When it is discarded, unless a `PUT /customer` names it first. */
  expires_at?: string | undefined
  customer_id?: string | null | undefined
}

const status = z.pipe(
  z.string(),
  z.transform((given) => given.toUpperCase()),
)

const fieldShape = {
  type: z.catch(z.enum(FIELD_TYPES), 'string'),
  description: z.catch(z.string(), ''),
  choices: maybe(z.array(text)),
  optional: maybe(flag),
}

/** Some anchors write an empty object as `[]`. */
const byName = <Schema extends z.ZodMiniType>(schema: Schema) =>
  maybe(
    z.pipe(
      z.transform((given) => (Array.isArray(given) && given.length === 0 ? {} : given)),
      z.record(z.string(), schema),
    ),
  )

export const customerReply: z.ZodMiniType<CustomerInfo<string>> = z.object({
  id: maybe(text),
  status,
  fields: byName(z.object(fieldShape)),
  provided_fields: byName(z.object({ ...fieldShape, status: maybe(status), error: maybe(text) })),
  message: maybe(text),
})

export const putCustomerReply = z.object({ id: text })

export const fileReply: z.ZodMiniType<FileInfo> = z.object({
  file_id: text,
  content_type: maybe(text),
  size: maybe(number),
  expires_at: maybe(text),
  customer_id: maybe(text),
})

export const filesReply = z.object({ files: z.array(fileReply) })
