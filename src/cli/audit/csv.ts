export type Cell = string | number | boolean | null

/**
 * Where a spreadsheet would start a formula, also after blanks and in full-width forms. One that
 * splits on semicolons or tabs ignores our quotes, and so starts cells in the middle of ours.
 */
const FORMULA = /(?<=^|[;\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])|^(?=[\t\r\n])/g
/** With the separators that spreadsheets use in place of a comma. */
const NEEDS_QUOTES = /[",;\t\r\n]/

/** One record of RFC 4180. Text that would run as a formula gets an apostrophe before it. */
export const csvRow = (cells: Cell[]) => `${cells.map(csvCell).join(',')}\r\n`

function csvCell(cell: Cell): string {
  if (typeof cell !== 'string') return `${cell ?? ''}`
  const text = cell.replace(FORMULA, "'")
  return NEEDS_QUOTES.test(text) ? `"${text.replaceAll('"', '""')}"` : text
}
