import { standardField } from '../../sep/sep9.ts'
import { ENGLISH } from './languages/en.ts'
import { SPANISH } from './languages/es.ts'

export type TextKey = keyof typeof ENGLISH
type Table = Record<string, string | undefined>

const BUILT_IN: Record<string, Table> = { en: ENGLISH, es: SPANISH }

export type Texts = {
  lang: string
  /** Fills each `{name}` in the text from `values`. */
  say(key: TextKey, values?: Record<string, string>): string
  /** The label of a field. A description that the business wrote is not replaced by a built-in text. */
  label(name: string, description?: string): string
  /** The label of a funding method or of another choice. */
  choice(value: string): string
}

/** Texts in the closest language that there is: `es-MX`, then `es`, then English. */
export function textsFor(given: Record<string, Table>, wanted: string | null | undefined): Texts {
  const tag = (wanted ?? 'en').toLowerCase().replaceAll('_', '-')
  const tags = [tag, tag.split('-')[0], 'en']
  const find = (tables: Record<string, Table>, tag: string | undefined) =>
    Object.entries(tables).find(([name]) => name.toLowerCase() === tag)?.[1]
  const lang = tags.find((tag) => find(given, tag) ?? find(BUILT_IN, tag)) ?? 'en'
  const tables = tags.flatMap((tag) => [find(given, tag), find(BUILT_IN, tag)])
  const text = (key: string) => tables.map((table) => table?.[key]).find(Boolean)
  const own = (key: string) => tags.map((tag) => find(given, tag)?.[key]).find(Boolean)
  return {
    lang,
    say: (key, values = {}) =>
      (text(key) ?? key).replace(/\{(\w+)\}/g, (whole, name) => values[name] ?? whole),
    label(name, description) {
      const isOwn = description && description !== standardField(name)?.description
      return (isOwn ? own : text)(`field.${name}`) || description || inWords(name)
    },
    choice: (value) => text(`choice.${value}`) ?? inWords(value),
  }
}

const inWords = (name: string) => name.replaceAll('_', ' ').replace(/^./, (c) => c.toUpperCase())
