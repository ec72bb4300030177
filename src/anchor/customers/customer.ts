// What the anchor keeps of a customer, how an update changes it, and what the business sees of it.

import { ALIASES, mainNameOf, readField, standardField } from '../../sep/sep9.ts'
import { invalidRequest } from '../errors.ts'

export const FIELD_NAME = /^[a-z][\w.-]{0,99}$/i
const MAX_FIELDS = 100
const MAX_VALUE_LENGTH = 2000
const MAX_FILES = 20

/** Read its bytes with `anchor.customers.file(id)`. */
export type CustomerFile = { id: string; contentType: string; size: number }

export type Customer = {
  id: string
  /** The user that it belongs to: `G…`, `G…:memo`, `M…` or `C…`. */
  user: string
  /** Tells apart the customers of one account. */
  memo: string | undefined
  /** By SEP-9 name. A field that has two names is under both. */
  fields: Record<string, string>
  files: Record<string, CustomerFile>
  /** The fields whose present value has been proved with a code. */
  verified: string[]
  updatedAt: number
}

/** Someone who has given nothing yet. */
export type NewCustomer = Omit<Customer, 'id'> & { id: undefined }

export type Code = { code: string; expiresAt: number; tries: number }

/** The part of a customer that is stored encrypted. */
export type CustomerData = Omit<Customer, 'id' | 'user'> & {
  /** The last type that an update named. */
  type?: string | undefined
  /** The latest code for each field that is being verified. */
  codes: Record<string, Code>
  /** When codes were sent lately. */
  sends: number[]
}

/** A customer as it was read. Version 0 is not stored. */
export type Kept = {
  id: string
  version: number
  owner: string
  lookup: string
  data: CustomerData
}

/** Reads by a name that a user chose, which may be one that every object inherits. */
export const own = <Value>(record: Record<string, Value>, name: string) =>
  Object.hasOwn(record, name) ? record[name] : undefined

export function toCustomer({ id, owner, data }: Kept): Customer {
  const { memo, files, verified, updatedAt } = data
  const fields = { ...data.fields }
  for (const [alias, name] of ALIASES) if (fields[name]) fields[alias] = fields[name]
  return { id, user: owner, memo, fields, files, verified, updatedAt }
}

/** Adds checked values and files. A value that changes has to be verified again. */
export function withGiven(
  before: CustomerData,
  values: Record<string, string>,
  files: Record<string, CustomerFile>,
): CustomerData {
  const data = structuredClone(before)
  if (![...Object.keys(values), ...Object.keys(files)].every((name) => FIELD_NAME.test(name))) {
    throw invalidRequest("A field's name must be up to 100 letters, digits, dots and underscores.")
  }
  const others = { ...before.fields, ...values }
  const forget = (name: string) => {
    for (const each of [data.fields, data.files, data.codes]) delete each[name]
    data.verified = data.verified.filter((each) => each !== name)
  }
  for (const [given, text] of Object.entries(values)) {
    const [name, value] = [mainNameOf(given), checked(given, text.trim(), others)]
    if (own(data.fields, name) !== value) forget(name)
    data.fields[name] = value
  }
  for (const [name, file] of Object.entries(files)) {
    if ((standardField(name)?.type ?? 'binary') !== 'binary') {
      throw invalidRequest(`\`${name}\` must be text, and not a file.`)
    }
    forget(name)
    data.files[name] = file
  }
  if (Object.keys(data.fields).length > MAX_FIELDS || Object.keys(data.files).length > MAX_FILES) {
    throw invalidRequest(`A customer can have ${MAX_FIELDS} fields and ${MAX_FILES} files.`)
  }
  return data
}

function checked(name: string, value: string, others: Record<string, string>): string {
  if (value.length > MAX_VALUE_LENGTH || /[^\P{Cc}\t\r\n]|\p{Cs}/u.test(value)) {
    throw invalidRequest(`\`${name}\` must be text of at most ${MAX_VALUE_LENGTH} characters.`)
  }
  const read = readField(name, value, others)
  if ('expected' in read) throw invalidRequest(`\`${name}\` must be ${read.expected}.`)
  return read.value
}
