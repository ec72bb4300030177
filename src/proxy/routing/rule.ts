import { METHODS } from 'node:http'
import { invalidOption } from '../../options.ts'
import { type Path, readPath } from './path.ts'

/** The paths under this segment are the proxy's own, and never reach an upstream. */
export const RESERVED = '.tollgate'

const RULE = /^(?:([A-Za-z-]+) +)?(\/.*)$/
const PARAMETER = /^\{[\w-]+\}$/
const NEVER_FORWARDED = ['CONNECT', 'TRACE']

export const isForwarded = (method: string) => !NEVER_FORWARDED.includes(method)

/** A segment's text, or `undefined` for a `{parameter}`, which stands for any one segment. */
type Segments = (string | undefined)[]

/** The requests that a key of `routes` names, such as `GET /cities/{name}` or `/docs/*`. */
export class Rule {
  /** `undefined` for every method. */
  readonly method: string | undefined
  readonly path: string
  readonly #isPrefix: boolean
  readonly #exact: Segments
  readonly #loose: Segments

  constructor(text: string) {
    const mistake = (problem: string) => invalidOption(`routes.${text}`, problem)
    const [, method, path] = RULE.exec(text) ?? []
    if (!path) throw mistake("must be a path with an optional method, like 'GET /weather'")
    this.method = method?.toUpperCase()
    if (this.method && !(METHODS.includes(this.method) && isForwarded(this.method))) {
      throw mistake('must name a method such as GET or POST, or none for all of them')
    }
    this.path = path
    this.#isPrefix = path.endsWith('/*')

    const written = (this.#isPrefix ? path.slice(0, -2) : path).split('/').slice(1)
    // Another router's syntax would be taken as plain text, and leave its route without a price.
    if (written.some((segment) => !PARAMETER.test(segment) && /^:|[*{}<>[\]]/.test(segment))) {
      throw mistake('can have only a whole segment as {name}, and only its last as *')
    }
    const read = pathIn(written)
    if (!read || (this.#isPrefix && written.at(-1) === '')) {
      throw mistake('must be a plain path, with no query, dot segment, // or ;')
    }
    if (read.loose[0] === RESERVED) throw mistake(`is under /${RESERVED}, which is the proxy's own`)
    const withParameters = (segments: string[]) =>
      segments
        .slice(0, written.length)
        .map((segment, i) => (PARAMETER.test(written[i] ?? '') ? undefined : segment))
    this.#exact = withParameters(read.exact)
    this.#loose = withParameters(read.loose)
  }

  /** `GET` includes `HEAD`, since servers run the same handler for both. */
  allows(method: string | undefined): boolean {
    return !this.method || this.method === method || (this.method === 'GET' && method === 'HEAD')
  }

  matches({ exact }: Path): boolean {
    return this.#fits(this.#exact, exact)
  }

  /** Whether a lenient server could take the path for one of this rule's. */
  resembles({ loose }: Path): boolean {
    return this.#fits(this.#loose, loose)
  }

  /**
   * Whether a server could run this rule's handler for the path. Rails does so for a path with a
   * format suffix, and PHP for one with extra segments.
   */
  reaches(path: Path): boolean {
    return this.resembles(path) || (this.#loose.length > 0 && this.#begins(path.loose))
  }

  /** Whether this rule spells out the path of `other`, and does not just take it in by a wildcard. */
  spellsOut(other: Rule, path: Path): boolean {
    if (this.#isPrefix && !other.#isPrefix && other.resembles(path)) return false
    return other.#begins(this.#loose)
  }

  /** Whether every request of `other` is also one of this rule's. */
  covers(other: Rule): boolean {
    const isWideEnough = this.#isPrefix || !other.#isPrefix
    return isWideEnough && this.allows(other.method) && this.#fits(this.#exact, other.#exact)
  }

  /** Whether `given` begins with this rule's segments, the last of which may have a suffix. */
  #begins(given: Segments): boolean {
    const own = this.#loose
    if (given.length < own.length) return false
    return own.every(
      (segment, i) =>
        segment === undefined ||
        segment === given[i] ||
        (i === own.length - 1 && given[i]?.startsWith(`${segment}.`)),
    )
  }

  #fits(own: Segments, given: Segments): boolean {
    if (this.#isPrefix ? given.length < own.length : given.length !== own.length) return false
    return own.every((segment, i) =>
      segment === undefined ? given[i] !== '' : segment === given[i],
    )
  }
}

function pathIn(segments: string[]): Path | undefined {
  try {
    return readPath(`/${segments.join('/')}`.replace(/[^!-~]+/g, encodeURIComponent))
  } catch {
    return undefined
  }
}
