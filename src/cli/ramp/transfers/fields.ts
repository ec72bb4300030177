// Reads KYC answers from `--field` and `--fields`. No message here quotes a value.

import { readFileSync, statSync } from 'node:fs'
import { basename, dirname, extname, resolve } from 'node:path'
import { standardField } from '../../../sep/sep9.ts'
import { parseJson } from '../../../traffic/json.ts'
import { UsageError } from '../../failure.ts'
import { cannot } from '../../file-error.ts'
import { readTextFile } from '../../text-file.ts'

export type FieldFlags = { field?: string[]; fields?: string }
export type Fields = Map<string, string | Blob>

type Entry = { name: string; value: string; origin: string }

const MAX_UPLOAD_BYTES = 10 * 1024 * 1024
const MEDIA_TYPES = new Map([
  ['.jpg', 'image/jpeg'],
  ['.jpeg', 'image/jpeg'],
  ['.png', 'image/png'],
  ['.pdf', 'application/pdf'],
])
const LINE = /^(?:export\s+)?([\w.-]+)\s*[=:](.*)$/s

/** In any other form, an anchor could take the day for the month. */
export const isDate = (text: string) => /^\d{4}-\d\d-\d\d/.test(text)

/** A flag replaces the file's answer of the same name. An empty answer is no answer. */
export function fieldsIn({ field = [], fields: path }: FieldFlags): Fields {
  const flags = field.map((text, i) => entryIn(text, `--field number ${i + 1}`))
  return new Map([
    ...(path === undefined ? [] : answersIn(entriesInFile(path), dirname(path))),
    ...answersIn(flags, '.'),
  ])
}

function entryIn(text: string, origin: string): Entry {
  const [, name, value = ''] = LINE.exec(text.trim()) ?? []
  if (!name) throw new UsageError(`${origin} must have the form name=value.`)
  return { name, value: value.trim(), origin }
}

function entriesInFile(path: string): Entry[] {
  const text = readTextFile(path)
  if (text.includes('\ufffd')) {
    throw new UsageError(`${path} is in an encoding that cannot be told. Save it as UTF-8.`)
  }
  if (text.trimStart().startsWith('{')) return entriesInJson(text, path)
  return text.split('\n').flatMap((line, i) => {
    if (/^\s*(#|$)/.test(line)) return []
    const entry = entryIn(line, `Line ${i + 1} of ${path}`)
    const [, , quoted] = /^(["'])(.*?)\1(?:\s+#.*)?$/.exec(entry.value) ?? []
    if (quoted !== undefined) return { ...entry, value: quoted }
    // An address may hold a #, so the rest of a line cannot be taken for a comment.
    if (!/\s#|^["“‘]/.test(entry.value)) return entry
    throw new UsageError(`${entry.origin} has a # or a quote. Put its value in straight quotes.`)
  })
}

function entriesInJson(text: string, path: string): Entry[] {
  const parsed = parseJson(text)
  if (!parsed) throw new UsageError(`${path} is not valid JSON.`)
  return Object.entries(parsed).flatMap(([name, value], i) => {
    const origin = `Field number ${i + 1} of ${path}`
    if (value === null) return []
    if (typeof value === 'string') return { name, value: value.trim(), origin }
    // As a number, an account number would lose its first zeros or its last digits.
    throw new UsageError(`${origin} must be a string, in quotes.`)
  })
}

function answersIn(entries: Entry[], folder: string): Fields {
  const given = new Map<string, string>()
  const answers: Fields = new Map()
  for (const { name, value, origin } of entries) {
    if ((given.get(name) ?? value) !== value) {
      throw new UsageError(`${origin} gives ${name} a second value.`)
    }
    if (value && standardField(name)?.type === 'date' && !isDate(value)) {
      throw new UsageError(`${origin} must give ${name} as YYYY-MM-DD.`)
    }
    given.set(name, value)
    if (/^@(?!@)/.test(value)) answers.set(name, uploadAt(resolve(folder, value.slice(1)), name))
    else if (value) answers.set(name, value.replace(/^@/, ''))
  }
  return answers
}

export function uploadAt(path: string, name: string): Blob {
  try {
    const found = statSync(path)
    if (!found.isFile() || found.size === 0 || found.size > MAX_UPLOAD_BYTES) {
      throw new Error('it must be a file of 1 byte to 10 MiB')
    }
    const type = MEDIA_TYPES.get(extname(path).toLowerCase()) ?? 'application/octet-stream'
    return new File([readFileSync(path)], basename(path), { type })
  } catch (error) {
    throw new UsageError(cannot('read', `the file for ${name}`, error))
  }
}
