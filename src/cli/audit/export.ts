import { open, rm } from 'node:fs/promises'
import type { BooksLine } from '../../audit/lines.ts'
import { TollgateError } from '../../errors.ts'
import { readBooks } from '../../store/audit/export.ts'
import { UsageError } from '../failure.ts'
import { cannot } from '../file-error.ts'
import { escapedUnit, plain, write } from '../output.ts'
import { withProgress } from '../progress.ts'
import { Settings } from '../settings.ts'
import { type AuditFlags, countingEntries, withBooks } from './books.ts'
import { entriesCsv, ROW_TABLES } from './tables.ts'

type Flags = AuditFlags & { csv?: 'entries' | keyof typeof ROW_TABLES; output?: string }

const CHUNK_LENGTH = 64 * 1024

export async function exportBooks(flags: Flags): Promise<void> {
  const { csv, output } = flags
  const toStdout = output === undefined || output === '-'
  const toTerminal = toStdout && process.stdout.isTTY
  await withBooks(new Settings(flags), async (store) => {
    const { id: head } = await store.chainHead()
    // A total of 0 hides the progress bar. On a terminal it would be drawn among the rows, and
    // counting another table's rows first would take too long.
    const rowsOf = csv === undefined || csv === 'entries' ? undefined : ROW_TABLES[csv]
    const total = toTerminal || rowsOf ? 0 : head
    await withProgress('Exporting entries', total, (progress) => {
      const table = rowsOf?.(store) ?? entriesCsv(store, head, progress)
      const chunks = inChunks(csv ? table : jsonLines(countingEntries(readBooks(store), progress)))
      return toStdout ? printAll(chunks, toTerminal) : save(chunks, output)
    })
  })
}

/**
 * Writes JSON Lines in ASCII only. Otherwise a shell that re-encodes redirected output would break
 * the hashes.
 */
async function* jsonLines(lines: AsyncIterable<BooksLine>) {
  for await (const line of lines) yield `${JSON.stringify(line).replace(/[^ -~]/g, escapedUnit)}\n`
}

async function* inChunks(rows: AsyncIterable<string>) {
  let chunk = ''
  for await (const row of rows) {
    chunk += row
    if (chunk.length < CHUNK_LENGTH) continue
    yield chunk
    chunk = ''
  }
  yield chunk
}

async function printAll(chunks: AsyncIterable<string>, toTerminal: boolean) {
  for await (const chunk of chunks) {
    if (!(await write(toTerminal ? chunk.split('\n').map(plain).join('\n') : chunk))) return
  }
}

/**
 * Writes to a new file. It never overwrites, because the path could be an earlier export, which is
 * evidence, or the store itself.
 */
async function save(chunks: AsyncIterable<string>, path: string) {
  const file = await open(path, 'wx').catch((error) => {
    throw new UsageError(cannot('write', path, error))
  })
  const failed = (error: unknown) => {
    throw new TollgateError('export-failed', cannot('write', path, error))
  }
  try {
    for await (const chunk of chunks) await file.writeFile(chunk).catch(failed)
    await file.close().catch(failed)
  } catch (error) {
    // The partial file is removed, because half of a CSV file looks like a whole one.
    await file.close()
    await rm(path, { force: true })
    throw error
  }
}
