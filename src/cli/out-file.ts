import { writeFileSync } from 'node:fs'
import { UsageError } from './failure.ts'
import { cannot } from './file-error.ts'
import { escapedUnit, note, write } from './output.ts'

/**
 * Writes a document to the file that `--out` names, which must be new, or else to stdout. There, a
 * control character that could drive a terminal is written as its JSON escape.
 */
export async function writeOut(text: string, path: string | undefined): Promise<void> {
  const whole = text.endsWith('\n') ? text : `${text}\n`
  if (path === undefined) return void (await write(whole.replace(/[^\P{Cc}\t\r\n]/gu, escapedUnit)))
  try {
    writeFileSync(path, whole, { flag: 'wx' })
  } catch (error) {
    throw new UsageError(cannot('write', path, error))
  }
  note(`Wrote ${path}.`)
}
