// The KYC form: whatever `services.customers` says is still needed.

import { type CustomerInfo, type Field, VERIFICATION } from '../../sep/sep12.ts'
import type { CustomerQuery } from '../customers/service.ts'
import { type Input, lookOf, type Question, type Scene } from './question.ts'

const TYPES = { string: 'text', binary: 'file', number: 'number', date: 'date' } as const

export const customerQueryOf = ({ transaction, texts }: Scene): CustomerQuery => ({
  user: transaction.user ?? '',
  type: 'sep24',
  transaction,
  lang: texts.lang,
})

/** Gives `undefined` if there is nothing that the user can enter. */
export function customerQuestion(scene: Scene, info: CustomerInfo): Question | undefined {
  if (info.status === 'ACCEPTED' || info.status === 'REJECTED') return undefined
  const { services, transaction, texts } = scene
  const provided = Object.entries(info.provided_fields ?? {})
  const withStatus = (wanted: string) => provided.filter(([, { status }]) => status === wanted)
  const needed: Record<string, Field> =
    info.status === 'NEEDS_INFO'
      ? { ...Object.fromEntries(withStatus('REJECTED')), ...info.fields }
      : {}
  const inputOf = ([name, { type, description, choices, optional }]: [string, Field]): Input => ({
    name,
    label: texts.label(name, description),
    type: TYPES[type],
    ...lookOf(name, texts),
    choices,
    optional,
    error: info.provided_fields?.[name]?.error,
  })
  const toVerify = withStatus('VERIFICATION_REQUIRED')
  const isVerified = (name: string) =>
    toVerify.some(([each]) => name === each || name === each + VERIFICATION)
  const inputs = [
    ...Object.entries(needed)
      .filter(([name]) => !isVerified(name))
      .map(inputOf)
      .map((input) => ({ ...input, value: input.error ? '' : transaction.prefill?.[input.name] })),
    // A code that went to a mistyped number never arrives, so the number can be given again.
    ...toVerify.map(inputOf).flatMap(({ error, ...input }): Input[] => [
      {
        name: input.name + VERIFICATION,
        label: texts.say('code', { field: input.label }),
        type: 'code',
        optional: true,
        error,
      },
      { ...input, optional: true, behind: texts.say('noCode') },
    ]),
  ]
  if (inputs.length === 0) return undefined
  return {
    name: 'customer',
    title: texts.say('customer'),
    message: info.message,
    inputs,
    async save({ values: fields, files }) {
      for (const [name] of toVerify) {
        if (fields[name + VERIFICATION]) delete fields[name]
        else if (!fields[name]) return { [name + VERIFICATION]: texts.say('required') }
      }
      await services.customers.put({ ...customerQueryOf(scene), fields, files })
      return undefined
    },
  }
}
