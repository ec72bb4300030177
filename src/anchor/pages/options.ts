import * as z from 'zod/mini'
import { callback, line } from '../../options.ts'
import type { Awaitable } from '../hooks.ts'
import type { Transaction } from '../transactions/transaction.ts'

export type FormField = {
  /** @default the text for the field's name, or the name itself */
  label?: string | undefined
  hint?: string | undefined
  /** @default 'text' */
  type?: 'text' | 'number' | 'date' | 'email' | 'tel' | undefined
  choices?: string[] | undefined
  optional?: boolean | undefined
}

/** One step of the business's own questions about a transaction. */
export type Form = {
  title?: string | undefined
  fields: Record<string, FormField>
  /** Gives a message for each field whose answer cannot be used. */
  validate?(answers: Record<string, string>): Awaitable<Record<string, string> | undefined>
}

export type PagesOptions = {
  /** @default `organization.name`, or else the home domain */
  name?: string
  /** A `data:image/…` URL, or a path on the anchor's own host such as `/logo.svg`. */
  logo?: string
  /** Such as `#0b7a5b`. */
  accent?: string
  /** Adds or replaces texts, by language and key: `{ fr: { continue: 'Continuer' } }`. */
  texts?: Record<string, Record<string, string>>
  /**
   * What to ask next, or `undefined` if nothing is left. The answers so far are in
   * `transaction.fields`.
   */
  form?(transaction: Transaction): Awaitable<Form | undefined>
  /** The business's own SEP-24 page, in place of the hosted forms. */
  url?: string
  /** The business's own page about a transaction, in place of the hosted one. */
  moreInfoUrl?: string
  /** Signs the tokens for `url`. @default a key that only `anchor.pages.verify` knows */
  secret?: string
  /** Signs the tokens for `moreInfoUrl`. It must differ from `secret`. */
  moreInfoSecret?: string
}

const page = z.optional(z.url({ protocol: /^https?$/, error: 'must be an http or https URL' }))
const secret = z.optional(z.string().check(z.minLength(32, 'must have 32 characters or more')))
const matching = (pattern: RegExp, problem: string) => z.string().check(z.regex(pattern, problem))

export const pagesOption = z.prefault(
  z
    .strictObject({
      name: z.optional(line(100)),
      logo: z.optional(
        matching(/^(data:image\/|\/(?![/\\]))/, 'must be a data:image URL, or a path on this host'),
      ),
      accent: z._default(
        matching(/^#[\da-f]{6}$/i, "must be a colour such as '#0b7a5b'"),
        '#3d5ce0',
      ),
      texts: z._default(
        z.record(
          z.string().check(z.regex(/^[a-z]{2,3}(-\w{2,8})*$/i)),
          z.record(z.string(), z.string()),
        ),
        {},
      ),
      form: z.optional(callback<NonNullable<PagesOptions['form']>>()),
      url: page,
      moreInfoUrl: page,
      secret,
      moreInfoSecret: secret,
    })
    .check(
      z.refine(({ secret, moreInfoSecret }) => !secret || secret !== moreInfoSecret, {
        path: ['moreInfoSecret'],
        error: 'must differ from `secret`, or a link that only shows a transaction could change it',
      }),
    ),
  {},
)
