import type { CatalogueEntry } from '../../../ramp/index.ts'
import { withoutDomain } from '../../../ramp/routes/ask.ts'
import { plain, print, printTable } from '../../output.ts'

/** The euro alone has over thirty countries. */
const MAX_IN_CELL = 4
const MAX_NAME_LENGTH = 24

export const HOW_TO_ADD =
  'Add anchors with `tollgate anchors add`, `import` or `discover`, or set ANCHOR_DOMAINS.'

export const shortName = (name: string, most = MAX_NAME_LENGTH) =>
  name.length > most ? `${name.slice(0, most - 1)}…` : name

function cellOf(items: (string | number)[]): string {
  const more = items.length - MAX_IN_CELL
  return items.slice(0, MAX_IN_CELL).join(',') + (more > 0 ? ` +${more}` : '') || '-'
}

function rowOf(entry: CatalogueEntry): string[] {
  const { domain, name, listed, countries, currencies, directions, protocols, health } = entry
  return [
    listed ? domain : `${domain} *`,
    name ? shortName(name) : '-',
    cellOf(countries),
    cellOf(currencies),
    directions.length > 1 ? 'both' : cellOf(directions),
    protocols.join(',') || '-',
    health,
  ]
}

export const UNLISTED =
  '* Unlisted: it was discovered, and you have not added it. `tollgate anchors add` lists it.'

/** Prints anchors of the catalogue, and then what is wrong with them. */
export function printAnchors(entries: CatalogueEntry[]): void {
  const head = ['Anchor', 'Name', 'Countries', 'Money', 'Direction', 'SEPs', 'Health']
  printTable(head, entries.map(rowOf))
  if (entries.some(({ listed }) => !listed)) print(`\n${UNLISTED}`)
  const problems = entries.flatMap(({ domain, problems }) =>
    problems.map((problem) => plain(`  ${domain}: ${withoutDomain(problem, domain)}`)),
  )
  if (problems.length > 0) print(['\nProblems:', ...problems].join('\n'))
}
