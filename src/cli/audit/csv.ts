export type Cell = string | number | boolean | null

/** What a spreadsheet takes for a formula, also after blanks and in full-width forms. */
const FORMULA = /^(\s*[=+\-@＝＋－＠]|[\t\r\n])/
/** With the separators that spreadsheets use in place of a comma. */
const NEEDS_QUOTES = /[",;\t\r\n]/

/** One record of RFC 4180. Text that would run as a formula gets an apostrophe before it. */
export const csvRow = (cells: Cell[]) => `${cells.map(csvCell).join(',')}\r\n`

function csvCell(cell: Cell): string {
  if (typeof cell !== 'string') return `${cell ?? ''}`
  const text = FORMULA.test(cell) ? `'${cell}` : cell
  return NEEDS_QUOTES.test(text) ? `"${text.replaceAll('"', '""')}"` : text
}
