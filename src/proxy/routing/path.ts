// Servers disagree on what some paths mean. The proxy never rewrites a path: it refuses those that
// could change shape, and reads the rest both as strictly and as loosely as any server would.

import { ProxyProblem } from '../problem.ts'

export type Path = {
  /** The segments as they were sent. A trailing slash gives an empty last one. */
  exact: string[]
  /** The segments decoded and in one letter case, without a trailing slash. */
  loose: string[]
}

/** Printable ASCII after a slash. Anything else has to be percent-encoded. */
const ORIGIN_FORM = /^\/[!-~]*$/
const ENCODED_SEPARATOR = /%2[ef]/i
/**
 * Checked after decoding. These are a control character or one that some servers end a path at, a
 * second layer of encoding, an empty segment, and a segment with a dot or space that Windows trims.
 * The last includes `.` and `..`.
 */
const AMBIGUOUS = /[\p{Cc}\\;?#]|%(?:[\da-f]{2}|u)|\/[/\s]|[.\s](?:\/|$)/iu
/** Accents and invisible characters, which some file systems and databases ignore in a name. */
const IGNORED = /[\p{M}\p{Default_Ignorable_Code_Point}]/gu

/** Reads a path that has no query. Throws if servers could disagree on its segments. */
export function readPath(path: string): Path {
  const isEncoded = path.includes('%')
  const folded = isEncoded ? decodeAndFold(path) : path.toLowerCase()
  if (!ORIGIN_FORM.test(path) || AMBIGUOUS.test(folded)) throw ambiguous()
  const exact = segmentsOf(isEncoded ? path.replace(/%../g, (code) => code.toUpperCase()) : path)
  const loose = segmentsOf(folded)
  // Unicode has other slashes, which folding turns into the plain one.
  if (loose.length !== exact.length) throw ambiguous()
  if (loose.at(-1) === '') loose.pop()
  return { exact, loose }
}

const segmentsOf = (path: string) => path.slice(1).split('/')

function decodeAndFold(path: string): string {
  if (ENCODED_SEPARATOR.test(path)) throw ambiguous()
  try {
    const bare = decodeURIComponent(path).normalize('NFKD').replace(IGNORED, '')
    // Upper case comes first, because it joins letters such as the dotless i with their plain ones.
    return bare.toUpperCase().toLowerCase()
  } catch {
    throw ambiguous()
  }
}

const ambiguous = () =>
  new ProxyProblem(
    'ambiguous-path',
    'Servers read this path in different ways. Send it without dot segments, double slashes, semicolons, backslashes or encoded separators.',
  )
