// The business's own questions about one transaction, from the hook `pages.form`.

import * as z from 'zod/mini'
import { callback, line } from '../../options.ts'
import { standardField } from '../../sep/sep9.ts'
import { AnchorError } from '../errors.ts'
import { callHook } from '../hooks.ts'
import { personalDataOf } from '../transactions/transaction.ts'
import type { Form } from './options.ts'
import { lookOf, type Question, type Scene } from './question.ts'

const MAX_FIELDS = 50

const formField = z.strictObject({
  label: z.optional(z.string()),
  hint: z.optional(z.string()),
  type: z.optional(z.enum(['text', 'number', 'date', 'email', 'tel'])),
  choices: z.optional(z.array(line(1000))),
  optional: z.optional(z.boolean()),
})

const formAnswer = z.nullish(
  z.strictObject({
    title: z.optional(z.string()),
    fields: z.record(line(100), formField),
    validate: z.optional(callback<NonNullable<Form['validate']>>()),
  }),
)

const validation = z.nullish(z.record(z.string(), z.optional(z.string())))

/** Asks for the fields of the hook's form that have no answer yet, if there are any. */
export async function detailsQuestion(scene: Scene): Promise<Question | undefined> {
  const { services, transaction, texts } = scene
  const { settings, clock, books, cipher } = services
  const { id, fields: earlier = {}, prefill } = transaction
  const ask = () => settings.pages.form?.(transaction)
  const form = await callHook(clock, 'pages.form', formAnswer, ask)
  const open = Object.entries(form?.fields ?? {}).filter(([name]) => !Object.hasOwn(earlier, name))
  if (!form || open.length === 0) return undefined
  if (Object.keys(earlier).length + open.length > MAX_FIELDS) {
    throw new AnchorError(
      'hook-failed',
      `The hook \`pages.form\` asks for over ${MAX_FIELDS} fields.`,
    )
  }
  return {
    name: 'details',
    title: form.title ?? texts.say('details'),
    inputs: open.map(([name, field]) => ({
      ...lookOf(name, texts),
      ...field,
      name,
      label: field.label ?? texts.label(name, standardField(name)?.description),
      value: prefill?.[name],
    })),
    async save({ values }) {
      // An optional field that was left empty is saved too, so that it is not asked for again.
      const given = Object.fromEntries(open.map(([name]) => [name, values[name] ?? '']))
      const validate = () => form.validate?.({ ...earlier, ...given })
      const found = await callHook(clock, 'pages.form validate', validation, validate)
      const errors = Object.entries(found ?? {}).flatMap(([name, why]) =>
        why ? [[name, why]] : [],
      )
      if (errors.length > 0) return Object.fromEntries(errors)
      await books.update(id, (record) => {
        if (record.status !== 'incomplete') return []
        const fields = { ...given, ...personalDataOf(record, cipher).fields }
        return [
          { record, step: 'form-saved', actor: record.user ?? undefined, personal: { fields } },
        ]
      })
      return undefined
    },
  }
}
