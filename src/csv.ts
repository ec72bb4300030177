export type Cell = string | number | boolean | null

/**
 * Matches where a spreadsheet would start a formula, also after blanks and in full-width forms. A
 * spreadsheet that splits on semicolons or tabs ignores our quotes, so a formula can also start
 * after one of those in the middle of a cell.
 */
const FORMULA = /(?<=^|[;\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])|^(?=[\t\r\n])/g
/** Includes semicolons and tabs, which some spreadsheets use in place of commas. */
const NEEDS_QUOTES = /[",;\t\r\n]/

/** One record of RFC 4180. Text that would run as a formula gets an apostrophe before it. */
export const csvRow = (cells: Cell[]) => `${cells.map(csvCell).join(',')}\r\n`

function csvCell(cell: Cell): string {
  if (typeof cell !== 'string') return `${cell ?? ''}`
  const text = cell.replace(FORMULA, "'")
  return NEEDS_QUOTES.test(text) ? `"${text.replaceAll('"', '""')}"` : text
}

/** Takes out the apostrophes that `csvRow` puts before formulas, in a short line of text. */
export const unescapeFormulas = (text: string) =>
  text.replace(/(?<=^|;)'(?=[\s"]*[=+\-@＝＋－＠])/g, '')
