// Reads a directory of anchors in JSON or CSV. A row is taken whole, or reported with its reason.

import { unescapeFormulas } from '../../../csv.ts'
import { messageOf } from '../../../errors.ts'
import { invalidOption } from '../../../options.ts'
import { printable } from '../../../sep/common/text.ts'
import { currencyIn } from '../countries.ts'
import { type AnchorRecord, type Hint, MAX_ISSUERS } from '../stored.ts'
import type { ImportResult } from '../types.ts'
import { csvRows, findHeader } from './csv-rows.ts'
import type { Fields } from './fields.ts'
import { jsonRows } from './json-rows.ts'
import {
  countriesIn,
  currenciesIn,
  directionsIn,
  domainOf,
  issuersIn,
  isYes,
  refuse,
} from './values.ts'

const MAX_LENGTH = 10_000_000
const MAX_ROWS = 50_000
/** Room for every country in both directions. */
const MAX_HINTS = 500
const MAX_SKIPPED = 100

const TOO_MUCH = `It takes its anchor past ${MAX_HINTS} combinations of country, currency and direction, or ${MAX_ISSUERS} issuers.`

type DirectoryAnchor = Pick<AnchorRecord, 'name' | 'listed' | 'issuers' | 'hints'>

type Directory = { anchors: Map<string, DirectoryAnchor>; skipped: ImportResult['skipped'] }

const tooMany = (max: number, what: string) =>
  invalidOption('directory', `has more than ${max} ${what}`)

export function readDirectory(file: string): Directory {
  if (file.length > MAX_LENGTH) throw tooMany(MAX_LENGTH, 'characters')
  // Text that was copied from a page can have a code fence or a comment around it.
  const text = file.replaceAll('\ufeff', '').replace(/^(```|\/\/ ).*/gm, '')
  const isJson = /^\s*[[{]/.test(text)
  const { anchors, skipped }: Directory = { anchors: new Map(), skipped: [] }
  let rows = 0
  let hasDomain = false
  for (const { row, fields, problem } of isJson ? jsonRows(text) : csvRows(text)) {
    if (++rows > MAX_ROWS) throw tooMany(MAX_ROWS, 'rows')
    try {
      if (problem) throw new Error(problem)
      if (!fields.domain) throw new Error('It has no domain.')
      const domain = domainOf(fields.domain) ?? refuse(fields.domain, 'a domain')
      hasDomain = true
      if (!isYes(fields.active)) throw new Error('It is not active.')
      anchors.set(domain, merge(anchorOf(fields), anchors.get(domain)))
    } catch (error) {
      skipped.push({ row, reason: messageOf(error) })
    }
  }
  // An empty catalogue exports a header or an empty list, which is a directory too.
  if (!hasDomain && (rows > 0 || !(isJson || findHeader(text)))) {
    throw invalidOption(
      'directory',
      'must be a list of domains, or JSON or CSV with a "domain" for each anchor',
    )
  }
  const rest = skipped.splice(MAX_SKIPPED)
  if (rest[0]) skipped.push({ ...rest[0], reason: `It is the first of ${rest.length} more.` })
  return { anchors, skipped }
}

const anchorOf = (fields: Fields): DirectoryAnchor => ({
  name: unescapeFormulas(printable(fields.name ?? '')).trim() || null,
  listed: isYes(fields.listed),
  issuers: issuersIn(fields.issuers),
  hints: hintsOf(fields),
})

/** In a row of `MX, BR` and `MXN, BRL, USD`, each country gets its own currency, and both get USD. */
function hintsOf(fields: Fields): Hint[] {
  const countries = countriesIn(fields.country)
  const currencies = currenciesIn(fields.currency)
  const directions = directionsIn(fields.direction)
  const own = currencies.length > 1 ? countries.map(currencyIn) : []
  const shared = currencies.filter((currency) => !own.includes(currency))
  if (countries.length * shared.length > MAX_HINTS) throw new Error(TOO_MUCH)
  return orUnsaid(countries).flatMap((country, at) =>
    orUnsaid([...currencies.filter((each) => each === own[at]), ...shared]).flatMap((currency) =>
      orUnsaid(directions).flatMap((direction) =>
        country || currency || direction ? { country, currency, direction } : [],
      ),
    ),
  )
}

const orUnsaid = <Value>(values: Value[]) => (values.length > 0 ? values : [undefined])

/** Adds a row to an anchor's earlier ones. It is trusted only if none of them says otherwise. */
function merge(row: DirectoryAnchor, earlier = row): DirectoryAnchor {
  const issuers = [...new Set([...earlier.issuers, ...row.issuers])]
  const added = row.hints.filter((hint) => !earlier.hints.some((each) => isSame(each, hint)))
  const hints = [...earlier.hints, ...added]
  if (hints.length > MAX_HINTS || issuers.length > MAX_ISSUERS) throw new Error(TOO_MUCH)
  return { name: earlier.name ?? row.name, listed: earlier.listed && row.listed, issuers, hints }
}

const isSame = (a: Hint, b: Hint) =>
  a.country === b.country && a.currency === b.currency && a.direction === b.direction
