import { createReadStream } from 'node:fs'
import { type BooksLine, MalformedLine } from '../../audit/lines.ts'
import { parseLine } from '../../audit/parse-line.ts'
import { UsageError } from '../failure.ts'
import { cannot } from '../file-error.ts'
import { encodingOf } from '../text-file.ts'

/** The longest line accepted, in characters. A gate writes at most a few thousand. */
const MAX_LINE = 1024 * 1024

/** Reads the lines of an export, or of stdin for `-`. Blank lines are skipped. */
export async function* readExport(path: string): AsyncGenerator<BooksLine> {
  let number = 0
  let rest = ''
  const tooLong = (at: number) => new MalformedLine(at, 'is longer than 1 MiB')
  for await (const text of decode(bytesOf(path))) {
    if (number === 0 && text.startsWith('SQLite format 3')) {
      throw new UsageError(`${path} is a store, not an export. Name it with --store.`)
    }
    const lines = (rest + text).split('\n')
    rest = lines.pop() ?? ''
    for (const line of lines) {
      number++
      if (line.length > MAX_LINE) throw tooLong(number)
      if (/\S/.test(line)) yield parseLine(line, number)
    }
    if (rest.length > MAX_LINE) throw tooLong(number + 1)
  }
  if (/\S/.test(rest)) yield parseLine(rest, number + 1)
}

async function* bytesOf(path: string): AsyncGenerator<Buffer> {
  try {
    yield* path === '-' ? process.stdin : createReadStream(path)
  } catch (error) {
    throw new UsageError(cannot('read', path, error))
  }
}

/** Decodes UTF-8 or UTF-16, and drops the byte-order mark. */
async function* decode(chunks: AsyncIterable<Buffer>): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined
  let start = Buffer.alloc(0)
  for await (const chunk of chunks) {
    if (decoder) yield decoder.decode(chunk, { stream: true })
    else {
      // A pipe can give one byte at a time, and it takes two bytes to tell the encoding.
      start = Buffer.concat([start, chunk])
      if (start.length < 2) continue
      decoder = new TextDecoder(encodingOf(start))
      yield decoder.decode(start, { stream: true })
    }
  }
  yield decoder?.decode() ?? start.toString()
}
