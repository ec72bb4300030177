import { createReadStream } from 'node:fs'
import { Readable } from 'node:stream'
import { MAX_BODY_BYTES } from '../../client/request/repeatable-request.ts'
import { messageOf, TollgateError } from '../../errors.ts'
import { utf8 } from '../../stellar/crypto.ts'
import { concat, readUpTo } from '../../traffic/body.ts'
import { UsageError } from '../failure.ts'
import type { SettingFlags } from '../settings.ts'

export type RequestFlags = SettingFlags & {
  request?: string
  header?: string[]
  data?: string[]
  location?: boolean
}

export const redirectFor = ({ location }: RequestFlags) => (location ? 'follow' : 'manual')

export async function requestFor(url: string | undefined, flags: RequestFlags): Promise<Request> {
  if (!url || !/^https?:\/\//i.test(url) || !URL.canParse(url) || new URL(url).username) {
    throw new UsageError(
      'Give a URL that starts with https:// or http://, with no user name in it.',
    )
  }
  const headers = headersIn(flags.header ?? [])
  const body = flags.data && (await bodyOf(flags.data))
  if (body && !headers.has('Content-Type')) {
    headers.set('Content-Type', 'application/x-www-form-urlencoded')
  }
  const method = flags.request?.toUpperCase() ?? (body ? 'POST' : 'GET')
  try {
    return new Request(url, {
      method,
      headers,
      body,
      redirect: redirectFor(flags),
    })
  } catch (error) {
    throw new UsageError(messageOf(error))
  }
}

/** `fetch` hides why it failed behind the words "fetch failed". */
export function explainFetchFailure(error: unknown): never {
  if (!(error instanceof TypeError)) throw error
  const cause = error.cause instanceof AggregateError ? error.cause.errors[0] : error.cause
  throw new TollgateError('request-failed', `The request failed: ${messageOf(cause ?? error)}`)
}

function headersIn(lines: string[]): Headers {
  const headers = new Headers()
  for (const [i, line] of lines.entries()) {
    const [, name = '', value = ''] = /^([^:]+):(.*)$/s.exec(line) ?? []
    try {
      headers.append(name, Buffer.from(value).toString('latin1'))
    } catch {
      // The message does not quote the header, since it may hold a token.
      throw new UsageError(`Header number ${i + 1} must have the form 'Name: value', on one line.`)
    }
  }
  return headers
}

async function bodyOf(parts: string[]) {
  const chunks: Uint8Array[] = []
  for (const part of parts) {
    if (chunks.length > 0) chunks.push(utf8('&'))
    chunks.push(part.startsWith('@') ? await readBody(part.slice(1)) : utf8(part))
  }
  return concat(chunks)
}

async function readBody(path: string): Promise<Uint8Array> {
  const stream = Readable.toWeb(path === '-' ? process.stdin : createReadStream(path))
  const bytes = await readUpTo(stream as ReadableStream, MAX_BODY_BYTES).catch((error) => {
    throw new UsageError(`Cannot read ${path}: ${messageOf(error)}`)
  })
  if (bytes) return bytes
  throw new UsageError(`The body is over ${MAX_BODY_BYTES} bytes, which is the most to pay for.`)
}
