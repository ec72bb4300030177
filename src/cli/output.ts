import { styleText } from 'node:util'

/** Styles text, unless the output is not a terminal or `NO_COLOR` is set. */
const paint = (style: Parameters<typeof styleText>[0]) => (text: string) =>
  process.stdout.isTTY && !process.env.NO_COLOR ? styleText(style, text) : text

export const bold = paint('bold')
export const dim = paint('dim')

export const print = (text = '') => void process.stdout.write(`${text}\n`)
/** Writes to stdout, and waits for a slow reader. Resolves to false if the reader has gone. */
export const write = (chunk: Uint8Array | string) =>
  new Promise<boolean>((resolve) => process.stdout.write(chunk, (error) => resolve(!error)))
/** Replaces the control characters in untrusted text, which could drive a terminal. */
export const plain = (text: string) => text.replace(/\p{Cc}/gu, ' ')
/**
 * Prints JSON with DEL and the C1 controls escaped. `JSON.stringify` leaves them as they are, and
 * U+009B starts a terminal's escape sequence.
 */
export const printJson = (data: unknown) =>
  print(JSON.stringify(data, null, 2).replace(/[\x7f-\x9f]/g, escapedUnit))
export const escapedUnit = (unit: string) =>
  `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`

/** Matches secret keys of any near length, because a mistyped key still gives most of it away. */
const SECRET_KEY = /\bS[A-Z2-7]{50,}/g
const URL_PASSWORD = /(?<=:\/\/[^\s:/]*:)\S+(?=@)/g

export const holdsSecret = (text: string) => text.search(SECRET_KEY) >= 0

/**
 * Prints progress or an error to stderr, apart from piped data. Secrets are masked, because the
 * text may repeat what a user typed.
 */
export const note = (text: string) =>
  void process.stderr.write(`${masked(text).split('\n').map(plain).join('\n')}\n`)

export const masked = (text: string) => text.replace(SECRET_KEY, 'S…').replace(URL_PASSWORD, '…')

export const counted = (count: number, noun: string) => `${count} ${noun}${count === 1 ? '' : 's'}`

export const short = (id: string) => `${id.slice(0, 6)}…${id.slice(-4)}`

/** A table's lines, of which the first is its head. */
export function tableOf(head: string[], rows: string[][], indent = ''): string[] {
  const widths = head.map((title, i) =>
    rows.reduce((width, row) => Math.max(width, row[i]?.length ?? 0), title.length),
  )
  const line = (cells: string[]) =>
    indent +
    cells
      .map((cell, i) => plain(cell).padEnd(widths[i] ?? 0))
      .join('  ')
      .trimEnd()
  return [head, ...rows].map(line)
}

export function printTable(head: string[], rows: string[][], indent = ''): void {
  const [first = '', ...rest] = tableOf(head, rows, indent)
  print(dim(first))
  for (const line of rest) print(line)
}

/** Quotes a word of a command that the user may paste, if a shell would act on it. */
export const shellWord = (word: string) =>
  /^[\w.:/@%+=,-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`
