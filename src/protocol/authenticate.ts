import { INTENT, METHOD } from './charge.ts'
import { type Challenge, wireChallenge } from './wire.ts'

// Reads `WWW-Authenticate`, which may hold any number of challenges of any schemes.

/** Matches one comma-separated item. A comma inside a quoted string does not end it. */
const ITEM = /(?:"(?:\\.|[^"\\])*"|[^,"])+/g
/**
 * Matches `name=value`. Text after a closing quote is ignored, because some servers do not escape
 * their descriptions.
 */
const PARAMETER = /^([\w!#$%&'*+.^`|~-]+)\s*=\s*(?:"((?:\\.|[^"\\])*)"|([^"]*)$)/
/** A parameter's name may be any token of RFC 9110. */
const STARTS_AS_PARAMETER = /^\s*[\w!#$%&'*+.^`|~-]+\s*=/
const MAX_REQUEST_LENGTH = 16 * 1024

/** The unparsed parameters of one `Payment` challenge, such as `id="…"`. */
export type Offered = string[]

/** The challenges in a header that have the method `stellar` and this intent. */
export function challengesOffered(header: string, intent = INTENT): Offered[] {
  const challenges: string[][] = []
  for (const [item] of header.matchAll(ITEM)) {
    const isParameter = STARTS_AS_PARAMETER.test(item)
    if (isParameter) challenges.at(-1)?.push(item.trim())
    else if (item.trim()) challenges.push(item.trim().replace(/\s+/, '\n').split('\n'))
  }
  const has = (parameters: string[], name: string, value: string) =>
    parameters.some((text) => text.replace(/[\s"]/g, '').toLowerCase() === `${name}=${value}`)
  return challenges
    .filter(([scheme]) => scheme?.toLowerCase() === 'payment')
    .filter((parameters) => has(parameters, 'method', METHOD) && has(parameters, 'intent', intent))
    .map((challenge) => challenge.slice(1))
}

/** Gives `undefined` if a parameter is missing, malformed or repeated. */
export function readChallenge(offered: Offered): Challenge | undefined {
  const parameters = new Map<string, string>()
  for (const text of offered) {
    const [, name, quoted, bare = ''] = PARAMETER.exec(text) ?? []
    if (!name || parameters.has(name.toLowerCase())) return undefined
    parameters.set(name.toLowerCase(), quoted === undefined ? bare : unquote(quoted))
  }
  const tooLong = (parameters.get('request')?.length ?? 0) > MAX_REQUEST_LENGTH
  if (tooLong || parameters.get('method') !== METHOD) return undefined
  return wireChallenge.safeParse(Object.fromEntries(parameters)).data
}

/** Unescapes a quoted string, including the `\uXXXX` that mppx writes for text beyond Latin-1. */
const unquote = (text: string) =>
  text.replace(/\\(?:u([0-9a-fA-F]{4})|(.))/g, (_, hex: string | undefined, char: string) =>
    hex ? String.fromCharCode(Number.parseInt(hex, 16)) : char,
  )
