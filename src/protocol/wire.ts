import * as z from 'zod/mini'
import { fromBase64Url, toBase64Url } from '../stellar/crypto.ts'
import { canonicalJson } from '../traffic/json.ts'

// The JSON and base64 codecs of the protocol. mppx has them too, but importing it loads every chain
// that it supports, which costs 60 MB and most of a second. Tests check that ours give the same
// bytes.

/** Matches base64 or base64url, with or without padding. */
const BASE64 = /^[\w+/-]+={0,2}$/
const decoder = new TextDecoder()

export const encodeJson = (value: unknown) => toBase64Url(canonicalJson(value))

/** Gives `undefined` for anything but JSON in base64. */
export function decodeJson(encoded: unknown): unknown {
  if (typeof encoded !== 'string' || !BASE64.test(encoded)) return undefined
  try {
    return JSON.parse(decoder.decode(fromBase64Url(encoded)))
  } catch {
    return undefined
  }
}

export const timestamp = z
  .string()
  .check(z.regex(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$/))

const text = z.optional(z.string())

/** A challenge of any method, as a header or a credential holds it. */
export const wireChallenge = z.object({
  id: z.string().check(z.minLength(1)),
  realm: z.string(),
  method: z.string(),
  intent: z.string(),
  request: z.pipe(z.transform(decodeJson), z.record(z.string(), z.unknown())),
  description: text,
  digest: z.optional(z.string().check(z.startsWith('sha-256='))),
  expires: z.optional(timestamp),
  header: text,
  // Older mppx clients send `opaque` back as a decoded object.
  opaque: z.optional(
    z.union([
      z.string(),
      z.pipe(
        z.record(z.string(), z.string()),
        z.transform((meta: Record<string, string>) => encodeJson(meta)),
      ),
    ]),
  ),
})

export type Challenge = z.output<typeof wireChallenge>
