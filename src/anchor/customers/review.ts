// Asks the business about a customer, and puts its answer in SEP-12's terms.

import { mainNameOf, standardField } from '../../sep/sep9.ts'
import type { CustomerInfo, Field, ProvidedField } from '../../sep/sep12.ts'
import type { Clock } from '../../traffic/clock.ts'
import { callHook } from '../hooks.ts'
import { codeProblem } from './codes.ts'
import { type CustomerData, type Kept, own, toCustomer } from './customer.ts'
import {
  type CustomerOptions,
  type FieldList,
  type FieldSpec,
  fieldList,
  type ReviewContext,
  review,
} from './options.ts'

type Specs = Record<string, FieldSpec>

export type Verdict = Pick<CustomerInfo, 'status' | 'message'> & {
  needed: Specs
  /** The fields that have been given and wait for their code. */
  verify: string[]
  /** How the `fields` option describes each field. */
  described: Specs
}

const specsOf = (list: FieldList = []): Specs =>
  Array.isArray(list) ? Object.fromEntries(list.map((name) => [name, {}])) : list

export async function reviewCustomer(
  { options, clock }: { options: CustomerOptions; clock: Clock },
  kept: Kept,
  context: ReviewContext,
): Promise<Verdict> {
  const { fields } = options
  const { data } = kept
  const described = specsOf(
    typeof fields === 'function'
      ? await callHook(clock, 'customers.fields', fieldList, () => fields.call(options, context))
      : fields,
  )
  const missing = missingOf(described, data)
  const listed = (options.verify ?? []).filter((name) => own(described, name))
  const verify = unverified(listed, data)
  if (verify.length > 0 || Object.values(missing).some(({ optional }) => !optional)) {
    return { status: 'NEEDS_INFO', needed: missing, verify, described }
  }
  const customer = kept.version === 0 ? { ...toCustomer(kept), id: undefined } : toCustomer(kept)
  const answer = await callHook(clock, 'customers.review', review, () =>
    options.review ? options.review(customer, context) : { status: 'ACCEPTED' },
  )
  const { status, message } = answer
  if (answer.status !== 'NEEDS_INFO') {
    return { status, message, needed: status === 'REJECTED' ? {} : missing, verify, described }
  }
  const toVerify = answer.verify ?? []
  const needed = { ...missing, ...missingOf(specsOf(toVerify), data), ...specsOf(answer.fields) }
  return { status, message, needed, verify: unverified(toVerify, data), described }
}

const unverified = (names: string[], { fields, verified }: CustomerData) =>
  names.map(mainNameOf).filter((name) => own(fields, name) && !verified.includes(name))

/** The fields that have not been given, or whose value does not fit. */
function missingOf(specs: Specs, { fields, files }: CustomerData): Specs {
  const missing: Specs = {}
  for (const [name, spec] of Object.entries(specs)) {
    const isFile = fieldOf(name, spec).type === 'binary'
    const value = isFile ? own(files, name)?.id : own(fields, mainNameOf(name))
    if (value === undefined) missing[name] = { ...spec, error: undefined }
    else if (spec.choices?.includes(value) === false) {
      missing[name] = { ...spec, optional: false, error: 'This is not one of the choices.' }
    }
  }
  return missing
}

function fieldOf(name: string, { type, description, choices, optional }: FieldSpec): Field {
  const standard = standardField(name)
  return {
    type: type ?? standard?.type ?? 'string',
    description: description ?? standard?.description ?? name.replace(/[_.]/g, ' '),
    ...(choices && { choices }),
    ...(optional && { optional }),
  }
}

export function toCustomerInfo(kept: Kept, verdict: Verdict, now: number): CustomerInfo {
  const { data } = kept
  const { status, needed, verify } = verdict
  const specs = Object.entries({ ...verdict.described, ...needed })
  const specOf = new Map(specs.map(([name, spec]) => [mainNameOf(name), spec]))

  function provided(name: string): ProvidedField {
    const spec = specOf.get(name) ?? {}
    const field = fieldOf(name, own(data.files, name) ? { ...spec, type: 'binary' } : spec)
    if (spec.error) return { ...field, status: 'REJECTED', error: spec.error }
    if (verify.includes(name)) return { ...field, status: 'VERIFICATION_REQUIRED' }
    if (status === 'ACCEPTED' || data.verified.includes(name))
      return { ...field, status: 'ACCEPTED' }
    return status === 'PROCESSING' ? { ...field, status } : field
  }

  const given = [...Object.keys(data.fields), ...Object.keys(data.files)]
  const asked = Object.entries(needed).map(([name, spec]) => [name, fieldOf(name, spec)])
  // SEP-12 requires a message with a rejection.
  const message =
    verify.map((field) => codeProblem(data, field, now)).find(Boolean) ??
    verdict.message ??
    (status === 'REJECTED' ? 'The anchor cannot serve this customer.' : undefined)
  return {
    ...(kept.version > 0 && { id: kept.id }),
    status,
    ...((status === 'NEEDS_INFO' || asked.length > 0) && { fields: Object.fromEntries(asked) }),
    ...(given.length > 0 && {
      provided_fields: Object.fromEntries(given.map((name) => [name, provided(name)])),
    }),
    ...(message && { message }),
  }
}
