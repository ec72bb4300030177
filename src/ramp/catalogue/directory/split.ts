// Splits CSV text into cells. csv-parse would do this, but it adds 7.8 KB gzipped and needs Node's
// Buffer, which the browser bundle has no room for. A property test compares the two.

export type Line = {
  /** The line of the file on which the record begins, from 1. */
  row: number
  cells: string[]
  /** Set if a cell opens a quote and does not end with it, so that its bounds are unknown. */
  isBroken: boolean
}

/**
 * Gives each record that is not blank, with its cells trimmed. Lines must end in `\n`. A broken
 * quote counts as a plain character, so that it does not swallow the lines after it.
 */
export function* splitCsv(text: string, separator: string): Generator<Line> {
  const end = `${separator}\n`
  // The count of doubled quotes in a cell is bounded, since each takes room on the regex's stack.
  const cell = new RegExp(`(?: *"([^"]*(?:""[^"]*){0,9999})" *|([^${end}]*))([${end}]|$)`, 'g')
  let row = 1
  let line: Line = { row, cells: [], isBroken: false }
  for (const [, quoted, plain = '', after] of text.matchAll(cell)) {
    line.cells.push((quoted?.replaceAll('""', '"') ?? plain).trim())
    line.isBroken ||= /^ *"/.test(plain)
    if (quoted) row += quoted.split('\n').length - 1
    if (after === separator) continue
    if (line.cells.some(Boolean)) yield line
    line = { row: ++row, cells: [], isBroken: false }
  }
}
