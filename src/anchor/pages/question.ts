import { isLine } from '../../options.ts'
import { readField, standardField } from '../../sep/sep9.ts'
import type { TransactionRecord } from '../../store/anchor/record.ts'
import type { Upload } from '../customers/service.ts'
import type { Body } from '../routes/sep12-body.ts'
import type { Services } from '../services.ts'
import type { Transaction, Visit } from '../transactions/transaction.ts'
import type { FormField } from './options.ts'
import type { Texts } from './texts.ts'

const MAX_ANSWER_LENGTH = 1000

/** One request of one visit. */
export type Scene = {
  services: Services
  record: TransactionRecord
  transaction: Transaction
  visit: Visit
  texts: Texts
}

export type Input = Omit<FormField, 'type' | 'label'> & {
  name: string
  label: string
  type?: FormField['type'] | 'file' | 'code' | 'amount'
  value?: string | undefined
  error?: string | undefined
  /** Shown, but not to be changed. */
  fixed?: boolean
  /** Shown only once the user opens this summary. */
  behind?: string
}

export type Answers = { values: Record<string, string>; files: Record<string, Upload> }

/** What is wrong with some answers, by field. */
export type Errors = Record<string, string>

/** One form. `save` may also throw `invalid-request`, with a message about the whole form. */
export type Question = {
  name: 'amount' | 'details' | 'customer'
  title: string
  message?: string | undefined
  inputs: Input[]
  save(answers: Answers): Promise<Errors | undefined>
}

/** Takes only the fields that were asked for, so that no earlier answer can be replaced. */
export function readAnswers(inputs: Input[], body: Body, texts: Texts) {
  const answers: Answers = { values: {}, files: {} }
  const errors: Errors = {}
  for (const input of inputs) {
    const { name, type, optional, fixed } = input
    const given = fixed ? input.value : body.fields[name]
    const text = typeof given === 'string' && type !== 'file' ? given.trim() : ''
    const file = type === 'file' && body.files[name]
    if (file) {
      answers.files[name] = file
    } else if (text) {
      const value = standardValue(input, text)
      if (value === undefined) errors[name] = texts.say('invalid')
      answers.values[name] = value ?? text.slice(0, MAX_ANSWER_LENGTH)
    } else if (!optional) errors[name] = texts.say('required')
  }
  return { answers, errors }
}

/** The SEP-9 fields whose formats a field of the same type has. */
const FORMAT_OF: Record<string, string> = {
  date: 'birth_date',
  number: 'occupation',
  email: 'email_address',
}

function standardValue({ name, type = 'text', choices }: Input, text: string): string | undefined {
  if (choices) return choices.includes(text) ? text : undefined
  if (!isLine(text, MAX_ANSWER_LENGTH)) return undefined
  // The format of a mobile number depends on another of the customer's fields.
  if (name === 'mobile_number') return text
  const read = readField(standardField(name)?.format ? name : (FORMAT_OF[type] ?? ''), text)
  return 'value' in read ? read.value : undefined
}

/** The kind of input that suits a SEP-9 field, and an example if its format is not obvious. */
export function lookOf(name: string, texts: Texts): Pick<Input, 'type' | 'hint'> {
  if (name === 'card.expiration_date') return { type: 'text' }
  if (/^(email_address|organization\.email)$/.test(name)) return { type: 'email' }
  if (/^mobile(_money)?_number$/.test(name)) return { type: 'tel', hint: texts.say('phoneHint') }
  if (/_country_code$/.test(name)) return { hint: texts.say('countryHint') }
  return standardField(name)?.type === 'date' ? { type: 'date' } : {}
}
