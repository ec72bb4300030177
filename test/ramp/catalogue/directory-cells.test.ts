import { parse } from 'csv-parse/sync'
import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { splitCsv } from '../../../src/ramp/catalogue/directory/split.ts'

const RUNS = { seed: 4180, numRuns: 1000 }
const separator = fc.constantFrom(',', ';', '\t', '|')
const character = fc.constantFrom(...'ab é",;\t|\n')

/** What csv-parse reads, trimmed and without blank records, with the line that each begins on. */
function expected(text, delimiter) {
  let row = 1
  const options = { delimiter, record_delimiter: '\n', relax_column_count: true }
  return parse(text, options).flatMap((record) => {
    const line = { row, cells: record.map((cell) => cell.trim()), isBroken: false }
    row += record.join('').split('\n').length
    return line.cells.some(Boolean) ? [line] : []
  })
}

test('splits any table as csv-parse does', () => {
  const cell = fc.tuple(fc.string({ unit: character, maxLength: 5 }), fc.boolean())
  const table = fc.array(fc.array(cell, { maxLength: 4 }), { maxLength: 5 })
  const property = fc.property(table, separator, fc.boolean(), (rows, between, endsLine) => {
    const written = ([text, isQuoted]) =>
      isQuoted || /["\n]/.test(text) || text.includes(between)
        ? `"${text.replaceAll('"', '""')}"`
        : text
    const lines = rows.map((cells) => cells.map(written).join(between))
    const text = lines.join('\n') + (endsLine ? '\n' : '')
    expect([...splitCsv(text, between)]).toEqual(expected(text, between))
  })
  fc.assert(property, RUNS)
})

test('agrees on any text that csv-parse takes, and marks a quote that it finds unclosed', () => {
  const seen = { read: 0, unclosed: 0 }
  const text = fc.string({ unit: character, maxLength: 14 })
  const property = fc.property(text, separator, (text, between) => {
    const lines = [...splitCsv(text, between)]
    let theirs = null
    try {
      theirs = expected(text, between)
    } catch (error) {
      if (error.code !== 'CSV_QUOTE_NOT_CLOSED') return
    }
    seen[theirs ? 'read' : 'unclosed']++
    if (theirs) expect(lines).toEqual(theirs)
    else expect(lines.some(({ isBroken }) => isBroken)).toBe(true)
  })
  fc.assert(property, RUNS)
  expect(Math.min(seen.read, seen.unclosed)).toBeGreaterThan(20)
})
