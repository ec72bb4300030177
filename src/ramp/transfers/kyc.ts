// Finds out what an anchor wants to know about a customer, asks the caller, and sends the answers.

import { printable } from '../../sep/common/text.ts'
import { askedFields, readAnswer } from '../../sep/common/values.ts'
import { customerAnswer } from '../../sep/sep6.ts'
import { type CustomerInfo, type Field, VERIFICATION } from '../../sep/sep12.ts'
import { AnchorCallError } from '../anchors/errors.ts'
import type { CustomerKey, FieldValues } from '../anchors/requests.ts'
import type { KycRequest } from './handlers.ts'
import type { Run } from './run.ts'

/** How many times one call sends answers, before it gives up on an anchor that keeps asking. */
const MAX_ROUNDS = 10
const MAX_FIELDS = 100

type Party = KycRequest['party']
type Asked = Record<string, Partial<Field>>

/** Gives the caller's answers to these fields and no others. Throws if a required one is missing. */
export async function answersFor(run: Run, asked: Asked, party: Party = 'user', said?: string) {
  const fields = Object.fromEntries(
    Object.entries(asked)
      .slice(0, MAX_FIELDS)
      .map(([name, field]) => [printable(name), tidied(field)]),
  )
  const { kyc = {} } = run.handlers
  const request = { anchor: run.anchor.domain, party, fields, message: said && printable(said) }
  if (Object.keys(fields).length === 0) return {}
  const given: FieldValues = Object(
    typeof kyc === 'function' ? await run.unlessAborted(kyc(request)) : kyc,
  )
  const answered = Object.keys(fields).filter((name) => Object.hasOwn(given, name) && given[name])
  const missing = Object.keys(fields).filter(
    (name) => !fields[name]?.optional && !answered.includes(name),
  )
  if (missing.length === 0) return Object.fromEntries(answered.map((name) => [name, given[name]]))
  throw needs(run, party, missing, request.message)
}

const tidied = ({ type = 'string', description, choices, optional }: Partial<Field>): Field => ({
  type,
  description: printable(description ?? ''),
  choices: choices?.map(printable),
  optional,
})

function needs(run: Run, party: Party, names: string[], said: string | undefined) {
  const whose = party === 'user' ? '' : ` for the ${party}`
  const why = said ? ` It says: "${said}"` : ''
  return run.error('kyc-needed', `${run.anchor.domain} needs ${names.join(', ')}${whose}.${why}`)
}

/** The fields that are missing or were rejected, and the codes that are waited for. */
function neededIn({ fields = {}, provided_fields: provided = {} }: CustomerInfo<string>): Asked {
  const again = Object.entries(provided).flatMap(([name, field]): [string, Partial<Field>][] => {
    if (field.status === 'REJECTED')
      return [[name, { ...field, description: field.error ?? field.description }]]
    if (field.status !== 'VERIFICATION_REQUIRED') return []
    return [[name + VERIFICATION, { description: `The code that was sent to verify ${name}` }]]
  })
  return { ...fields, ...Object.fromEntries(again) }
}

/**
 * Sends what the anchor asks for until it asks for no more, and gives the customer's id. It waits
 * for a review only if told to, since a transaction's status shows when that is over.
 */
export async function completeKyc(
  run: Run,
  party: Party,
  key: CustomerKey,
  { awaitReview = false } = {},
): Promise<string | undefined> {
  const { sep12 } = run.anchor
  let { id } = key
  let sent = ''
  for (let round = 0, wasInReview = false; ; ) {
    const customer = await sep12.customer({ ...key, id, lang: run.record.order.lang })
    const said = customer.message && printable(customer.message)
    id = customer.id ?? id
    if (customer.status === 'REJECTED') throw rejected(run, party, said)
    const needed = customer.status === 'ACCEPTED' ? {} : neededIn(customer)
    const required = Object.keys(needed).filter((name) => !needed[name]?.optional)
    const isInReview = required.length === 0 && customer.status === 'PROCESSING'
    if (isInReview && !wasInReview) run.report('kyc-review')
    wasInReview = isInReview
    if (isInReview && awaitReview) {
      await run.pause()
      continue
    }
    // A remittance names its parties by id, so one for whom nothing is needed is still registered.
    if (required.length === 0) return id ?? (party === 'user' ? id : sep12.putCustomer(key))

    const answers = await answersFor(run, needed, party, said)
    if (sent === textOf(answers) || ++round > MAX_ROUNDS) {
      throw needs(run, party, required.map(printable), said)
    }
    sent = textOf(answers)
    id = await sep12.putCustomer({ ...answers, ...key, id })
  }
}

/** Tells one round's answers from another's. A file stands as its size. */
const textOf = (answers: FieldValues) =>
  JSON.stringify(answers, (_, value) => (value instanceof Blob ? value.size : value))

function rejected(run: Run, party: Party, said: string | undefined) {
  const message = `${run.anchor.domain} has rejected the ${party}.${said ? ` It says: "${said}"` : ''}`
  return run.cancel('kyc-rejected', message)
}

/** Makes a SEP-6 call that an older anchor answers with a 403 until its KYC is done. */
export async function despiteOldKyc<Result>(
  run: Run,
  call: () => Promise<Result>,
): Promise<Result> {
  for (let sent = '', round = 0; ; ) {
    try {
      return await call()
    } catch (error) {
      const read = error instanceof AnchorCallError && readAnswer(customerAnswer, error.answer)
      if (!read || !('value' in read)) throw error
      const { value } = read
      if (value.type === 'customer_info_status') {
        if (value.status === 'denied') throw rejected(run, 'user', undefined)
        if (sent !== 'review') run.report('kyc-review')
        sent = 'review'
        await run.pause()
        continue
      }
      const names = value.fields ?? []
      const answers = await answersFor(run, Object.fromEntries(names.map((name) => [name, {}])))
      if (sent === textOf(answers) || ++round > MAX_ROUNDS) {
        throw needs(run, 'user', names.map(printable), undefined)
      }
      sent = textOf(answers)
      await run.anchor.sep12.putCustomer(answers)
    }
  }
}

/** Answers the fields that an anchor wants with a transaction, wherever it has nested them. */
export function transactionAnswers(run: Run, listed: unknown, said?: string): Promise<FieldValues> {
  const read = readAnswer(askedFields, Object(listed).transaction ?? listed ?? {})
  return answersFor(run, 'value' in read ? read.value : {}, 'user', said)
}
