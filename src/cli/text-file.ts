import { isUtf8 } from 'node:buffer'
import { closeSync, openSync, readSync } from 'node:fs'
import { UsageError } from './failure.ts'
import { cannot } from './file-error.ts'

/** Room for the most channel keys that a sponsor can have, with comments, in UTF-16. */
const MAX_BYTES = 2 * 1024 * 1024

/** Reads a small file of UTF-8 or UTF-16, with or without a byte-order mark. Lines end in `\n`. */
export const readTextFile = (path: string) => tidied(path, unicodeIn(readBytes(path)))

/**
 * Like `readTextFile`, but reads what is not Unicode as Windows-1252, in which Excel saves CSV. That
 * is a guess, so it is not for files in which a wrong letter matters, such as KYC answers.
 */
export function readSpreadsheetFile(path: string): string {
  const bytes = readBytes(path)
  const hasUtf8Mark = bytes[0] === 0xef && bytes[1] === 0xbb
  const isUnicode = encodingOf(bytes) !== 'utf-8' || hasUtf8Mark || isUtf8(bytes)
  // Without `stream`, some versions of Node decode this as Latin-1, which has no € or ’.
  const guessed = () => new TextDecoder('windows-1252').decode(bytes, { stream: true })
  return tidied(path, isUnicode ? unicodeIn(bytes) : guessed())
}

const unicodeIn = (bytes: Uint8Array) => new TextDecoder(encodingOf(bytes)).decode(bytes)

function tidied(path: string, text: string): string {
  if (text.includes('\0')) throw unreadable(path, 'it is not text. Save it as UTF-8')
  // Files that were concatenated have a byte-order mark where each one began.
  return text.replaceAll('\ufeff', '').replace(/\r\n?/g, '\n')
}

/** Reads a file of up to `MAX_BYTES`. It counts as it reads, since a pipe has no size. */
function readBytes(path: string): Uint8Array {
  const buffer = new Uint8Array(MAX_BYTES + 1)
  let length = 0
  let file: number | undefined
  try {
    file = openSync(path, 'r')
    for (let read = 1; read > 0 && length < buffer.length; length += read) {
      read = readSync(file, buffer, length, buffer.length - length, null)
    }
  } catch (error) {
    throw new UsageError(cannot('read', path, error))
  } finally {
    if (file !== undefined) closeSync(file)
  }
  if (length > MAX_BYTES) throw unreadable(path, 'it is larger than 2 MiB')
  return buffer.subarray(0, length)
}

/**
 * Tells a file's encoding from its first two bytes. They are a byte-order mark or begin an ASCII
 * character, half of which is a zero byte in UTF-16.
 */
export function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le'
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be'
  return 'utf-8'
}

const unreadable = (path: string, reason: string) =>
  new UsageError(`Cannot read ${path}: ${reason}.`)
