// Finds the list in a JSON directory, and names the values of its items.

import { messageOf } from '../../../errors.ts'
import { invalidOption } from '../../../options.ts'
import { printable } from '../../../sep/common/text.ts'
import { fieldsNamed, fieldsOf, type Row } from './fields.ts'

export function* jsonRows(text: string): Generator<Row> {
  for (const [at, item] of listIn(text).entries()) {
    const row = at + 1
    const { domain, name, listed, issuers, offers, hints } = Object(item)
    if (!offers || listed === undefined) {
      yield rowOf(row, typeof item === 'string' ? { domain: item } : item)
      continue
    }
    // This is one of our own entries. Its countries and currencies are the anchor's own claims,
    // which would add offers if they came back as hints.
    yield rowOf(row, { domain, name, listed, issuers })
    for (const hint of [hints ?? []].flat()) yield rowOf(row, { ...hint, domain, listed })
  }
}

function listIn(text: string): unknown[] {
  let json: object
  try {
    json = JSON.parse(text)
  } catch (error) {
    throw invalidOption('directory', `is not valid JSON (${printable(messageOf(error))})`)
  }
  if (Array.isArray(json)) return json
  const lists = Object.entries(json).filter(([, value]) => Array.isArray(value))
  const found = lists.find(([key]) => lists.length === 1 || /^(anchors|domains|data)$/i.test(key))
  if (!found) throw invalidOption('directory', 'needs a list under the key "anchors"')
  return found[1]
}

function rowOf(row: number, item: unknown): Row {
  const object = Object(item)
  const values = Object.values(object).map((value) => `${[value].flat().map(textOf)}`)
  return { row, fields: fieldsOf(fieldsNamed(Object.keys(object)), values) }
}

/** A nested value becomes text that no field takes, so that its row is reported. */
const textOf = (value: unknown) =>
  value && typeof value === 'object' ? '{...}' : `${value ?? ''}`.trim()
