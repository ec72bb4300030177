// This folder holds the SEPs as they are on the wire, for both the server and the client. This file
// is SEP-1: finding and reading a domain's stellar.toml.

import { StrKey } from '@stellar/stellar-sdk/base'
import { parse } from 'smol-toml'
import { isLoopbackHost } from '../traffic/addresses.ts'
import type { Remote } from '../traffic/remote.ts'
import { StellarTomlError } from './common/errors.ts'

/** The fields as the file has them. Nothing in it has been checked. */
export type StellarToml = Record<string, unknown>

export const MAX_TOML_BYTES = 100 * 1024
const TIMEOUT_MS = 10_000

/** True for a host name in lower case, with or without a port, and nothing else of a URL. */
export const isDomain = (text: unknown): text is string =>
  typeof text === 'string' &&
  /^[a-z\d][a-z\d._-]{0,252}(:\d{1,5})?$/.test(text) &&
  URL.canParse(`https://${text}`)

export const isLoopbackDomain = (domain: string) =>
  isLoopbackHost(new URL(`https://${domain}`).hostname)

/** A domain is reached by HTTPS, except on this machine, where nothing has a certificate. */
export const originOf = (domain: string) =>
  `${isLoopbackDomain(domain) ? 'http' : 'https'}://${domain}`

/** Fetches the stellar.toml of a domain that has passed `isDomain`. */
export async function fetchToml(remote: Remote, domain: string, signal?: AbortSignal) {
  const { status, body } = await remote(`${originOf(domain)}/.well-known/stellar.toml`, {
    maxBytes: MAX_TOML_BYTES,
    timeoutMs: TIMEOUT_MS,
    signal,
  })
  if (status !== 200) throw unreadable(domain, `was answered with HTTP ${status}`)
  return parseToml(body, domain)
}

/** How many tables of a broken file are tried one by one, which takes time for each. */
const MAX_TABLES = 1000
/** The start of a line that holds only a table's header, such as `[[CURRENCIES]]`. */
const TABLE_START = /^(?=[ \t]*\[\[?[\w. ]{1,100}\]\]?[ \t]*(?:#.*)?$)/m

/**
 * Reads a stellar.toml. These files are written by hand, so a table with a mistake in it is left
 * out, and only a mistake above the first table is an error.
 */
export function parseToml(bytes: Uint8Array, domain: string): StellarToml {
  // The decoder drops a byte-order mark.
  const text = new TextDecoder().decode(bytes)
  const whole = tryParse(text)
  if (whole) return whole
  const [top = '', ...tables] = `\n${text}`.split(TABLE_START, 1 + MAX_TABLES)
  const fields = tryParse(top)
  if (!fields) throw unreadable(domain, 'is not valid TOML')
  return tryParse(top + tables.filter(tryParse).join('')) ?? fields
}

/** Names the parts of a stellar.toml that `parseToml` leaves out. */
export function brokenTablesIn(bytes: Uint8Array): string[] {
  const text = new TextDecoder().decode(bytes)
  if (tryParse(text)) return []
  const [, ...tables] = `\n${text}`.split(TABLE_START, 1 + MAX_TABLES)
  const broken = tables.filter((table) => !tryParse(table))
  const names = broken.map((table) => /\[[\w. []*\]+/.exec(table)?.[0] ?? 'a table')
  return names.length > 0 ? names : ['its list of tables']
}

function tryParse(text: string): StellarToml | undefined {
  try {
    return parse(text, { integersAsBigInt: 'asNeeded' })
  } catch {
    return undefined
  }
}

export function signingKeyIn({ SIGNING_KEY: key }: StellarToml, domain: string): string {
  if (typeof key === 'string' && StrKey.isValidEd25519PublicKey(key)) return key
  throw unreadable(domain, 'has no valid SIGNING_KEY')
}

const unreadable = (domain: string, problem: string) =>
  new StellarTomlError('invalid-toml', `The stellar.toml of ${domain} ${problem}.`)
