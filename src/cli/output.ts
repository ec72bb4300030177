import { styleText } from 'node:util'

/** Plain when the output is not a terminal, or `NO_COLOR` is set. */
const paint = (style: Parameters<typeof styleText>[0]) => (text: string) =>
  process.stdout.isTTY && !process.env.NO_COLOR ? styleText(style, text) : text

export const bold = paint('bold')
export const dim = paint('dim')

export const print = (text = '') => void process.stdout.write(`${text}\n`)
/** Waits for a slow reader. False once the reader has left. */
export const write = (chunk: Uint8Array | string) =>
  new Promise<boolean>((resolve) => process.stdout.write(chunk, (error) => resolve(!error)))
/** Other people's text, without the control characters that could drive a terminal. */
export const plain = (text: string) => text.replace(/\p{Cc}/gu, ' ')
/** JSON leaves DEL and the C1 controls as they are, and U+009B starts an escape sequence. */
export const printJson = (data: unknown) =>
  print(JSON.stringify(data, null, 2).replace(/[\x7f-\x9f]/g, escapedUnit))
export const escapedUnit = (unit: string) =>
  `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`

/** Loose about the length, since a secret key with a slip in it is still nearly the secret. */
const SECRET_KEY = /\bS[A-Z2-7]{50,}/g
const URL_PASSWORD = /(?<=:\/\/[^\s:/]*:)\S+(?=@)/g

export const holdsSecret = (text: string) => text.search(SECRET_KEY) >= 0

/** For progress and errors, which must stay out of piped data, and may repeat what a user typed. */
export const note = (text: string) =>
  void process.stderr.write(`${masked(text).split('\n').map(plain).join('\n')}\n`)

export const masked = (text: string) => text.replace(SECRET_KEY, 'S…').replace(URL_PASSWORD, '…')

export const counted = (count: number, noun: string) => `${count} ${noun}${count === 1 ? '' : 's'}`

export const short = (id: string) => `${id.slice(0, 6)}…${id.slice(-4)}`

export function printTable(head: string[], rows: string[][], indent = ''): void {
  const widths = head.map((title, i) =>
    rows.reduce((width, row) => Math.max(width, row[i]?.length ?? 0), title.length),
  )
  const line = (cells: string[]) =>
    indent +
    cells
      .map((cell, i) => plain(cell).padEnd(widths[i] ?? 0))
      .join('  ')
      .trimEnd()
  print(dim(line(head)))
  for (const row of rows) print(line(row))
}
