// Finds the header and the separator of a CSV directory, and names the cells of its rows.

import { type Fields, fieldsNamed, fieldsOf, type Row } from './fields.ts'
import { splitCsv } from './split.ts'
import { domainOf } from './values.ts'

/** The header is looked for in this many rows that are not blank, and this many characters. */
const HEADER_ROWS = 50
const HEADER_CHARACTERS = 100_000

type Header = { row: number; separator: string; named: (keyof Fields)[][] }

export function* csvRows(file: string): Generator<Row> {
  // Excel's `sep=` line is blanked, since the header shows the separator too.
  const text = file.replace(/\r\n?/g, '\n').replace(/^"?sep=.*/i, '')
  const header = findHeader(text)
  if (!header) return yield* listedDomains(text)
  for (const { row, cells, isBroken } of splitCsv(text, header.separator)) {
    const fields = fieldsOf(header.named, cells)
    if (row > header.row) {
      const isTooLong = cells.slice(header.named.length).some(Boolean)
      const problem = isTooLong && 'It has more cells than the header.'
      yield { row, fields, problem: isBroken ? 'It has a stray quote.' : problem }
    } else if (domainOf(fields.domain ?? '')) {
      yield { row, fields, problem: 'It is above the header.' }
    }
  }
}

/** Without a header, nothing says what other cells mean, so a line must hold only domains. */
function* listedDomains(text: string): Generator<Row> {
  for (const { row, cells } of splitCsv(text.replace(/[;\t|]/g, ','), ',')) {
    const domains = cells.filter(Boolean)
    for (const domain of domains.every(domainOf) ? domains : [domains.join(', ')]) {
      yield { row, fields: { domain } }
    }
  }
}

/** A title can hold a word such as "Website", so the header is the row with most known names. */
export function findHeader(text: string): Header | undefined {
  let header: Header | undefined
  let most = 0
  for (const separator of ',;\t|') {
    let seen = 0
    for (const { row, cells } of splitCsv(text.slice(0, HEADER_CHARACTERS), separator)) {
      if (++seen > HEADER_ROWS) break
      const named = fieldsNamed(cells)
      const known = named.filter((fields) => fields.length > 0).length
      if (known <= most || !named.flat().includes('domain')) continue
      header = { row, separator, named }
      most = known
    }
  }
  return header
}
