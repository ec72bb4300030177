// Reads the body of a SEP-12 request. Multipart is parsed here because `Response.formData` decodes a
// part without a file name as text, which corrupts the files that some clients send that way.

import { HTTPException } from 'hono/http-exception'
import { readUpTo } from '../../traffic/body.ts'
import { MAX_FILE_BYTES } from '../customers/files.ts'
import type { Upload } from '../customers/service.ts'
import { invalidRequest } from '../errors.ts'
import { fieldsIn } from './http.ts'

const MAX_MULTIPART_BYTES = 32 * 1024 * 1024
const MAX_PARTS = 150
const MAX_HEADER_BYTES = 2000
const MAX_TEXT_BYTES = 64 * 1024

export type Body = { fields: Record<string, string>; files: Record<string, Upload> }

const tooLarge = (what: string, bytes: number) =>
  new HTTPException(413, { message: `${what} must be at most ${bytes} bytes.` })

const unreadable = (): never => {
  throw invalidRequest(`The body must be multipart form data of at most ${MAX_PARTS} parts.`)
}

export async function bodyOf(request: Request): Promise<Body> {
  const type = request.headers.get('Content-Type') ?? ''
  if (!/^multipart\/form-data/i.test(type)) {
    return { fields: asText(await fieldsIn(request)), files: {} }
  }
  const boundary = /boundary="?([^";]{1,200})/i.exec(type)?.[1] ?? unreadable()
  const bytes = await readUpTo(request.body, MAX_MULTIPART_BYTES).catch(unreadable)
  if (!bytes) throw tooLarge('The body', MAX_MULTIPART_BYTES)
  const [fields, files] = [new Map<string, string>(), new Map<string, Upload>()]
  for (const { headers, content } of partsOf(bytes, boundary.trim())) {
    const disposition = /^content-disposition:(.*)$/im.exec(headers)?.[1] ?? ''
    const name = /;\s*name="?([^";]*)/i.exec(disposition)?.[1] ?? unreadable()
    const contentType = /^content-type:\s*(.*)$/im.exec(headers)?.[1] ?? 'text/plain'
    if (!/;\s*filename\*?=/i.test(disposition) && /^text\/plain/i.test(contentType)) {
      if (content.length > MAX_TEXT_BYTES) throw tooLarge('A text field', MAX_TEXT_BYTES)
      fields.set(name, content.toString())
    } else if (content.length > MAX_FILE_BYTES) throw tooLarge('A file', MAX_FILE_BYTES)
    // A browser sends an empty part for a file that was not chosen.
    else if (content.length > 0) files.set(name, { contentType, bytes: content })
  }
  return { fields: Object.fromEntries(fields), files: Object.fromEntries(files) }
}

function* partsOf(bytes: Uint8Array, boundary: string) {
  const body = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
  const opening = Buffer.from(`--${boundary}`)
  let at = body.indexOf(opening)
  for (let count = 0; at >= 0 && count <= MAX_PARTS; count++) {
    const start = at + opening.length
    if (body.toString('latin1', start, start + 2) === '--') return
    const end = body.indexOf(`\r\n--${boundary}`, start)
    const part = body.subarray(start, Math.max(end, start))
    const gap = part.subarray(0, MAX_HEADER_BYTES).indexOf('\r\n\r\n')
    if (gap < 0) break
    yield { headers: part.toString('utf8', 0, gap), content: part.subarray(gap + 4) }
    at = end + 2
  }
  unreadable()
}

/** A JSON number or boolean counts as its text, and `null` as not given. */
function asText(given: Record<string, unknown>): Record<string, string> {
  const entries = Object.entries(given).filter(([, value]) => value !== null)
  for (const [, value] of entries) {
    if (typeof value === 'object') throw invalidRequest('A field cannot be an object or a list.')
    // JSON has rounded it already, so a memo or an account number would be somebody else's.
    if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) {
      throw invalidRequest('A number of 16 digits or more must be sent as a string.')
    }
  }
  return Object.fromEntries(entries.map(([name, value]) => [name, String(value)]))
}
