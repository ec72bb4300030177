// The `tollgate anchors` commands that read and change the catalogue.

import { statSync } from 'node:fs'
import type { Catalogue, CatalogueEntry, CatalogueFilter } from '../../../ramp/index.ts'
import { EXIT, UsageError } from '../../failure.ts'
import { writeOut } from '../../out-file.ts'
import { counted, note, print, printJson } from '../../output.ts'
import { type SettingFlags, Settings } from '../../settings.ts'
import { readSpreadsheetFile } from '../../text-file.ts'
import { domainIn, seedsIn, withRamp } from '../open.ts'
import { HOW_TO_ADD, printAnchors } from './table.ts'

type Flags = SettingFlags &
  CatalogueFilter & { json?: boolean; format?: 'json' | 'csv'; out?: string }

const withCatalogue = (flags: Flags, work: (catalogue: Catalogue) => unknown) =>
  withRamp(new Settings(flags), ({ catalogue }) => work(catalogue))

const filterIn = ({ country, direction, health }: Flags) => ({ country, direction, health })

function show(entries: CatalogueEntry[], flags: Flags): void {
  if (flags.json) printJson(entries)
  else if (entries.length > 0) printAnchors(entries)
  else if (Object.values(filterIn(flags)).some(Boolean)) note('The catalogue has no such anchor.')
  else note(`The catalogue has no anchors on this network. ${HOW_TO_ADD}`)
}

export const list = (flags: Flags) =>
  withCatalogue(flags, async (catalogue) => show(await catalogue.list(filterIn(flags)), flags))

export const refresh = (flags: Flags) =>
  withCatalogue(flags, async (catalogue) => show(await catalogue.refresh(), flags))

/** A file's name, such as anchors.csv, also has the form of a domain. */
function isFile(word: string): boolean {
  if (/^[^/]*\.(csv|tsv|json|txt|xlsx)$/i.test(word)) return true
  try {
    return statSync(word).isFile()
  } catch {
    return false
  }
}

const domainsIn = (words: string[]) =>
  words
    .flatMap((word) => word.split(/[\s,]+/).filter(Boolean))
    .map((word) => domainIn(word, `"${word}"`))

export function add(words: string[], flags: Flags) {
  const file = words.find(isFile)
  if (file) {
    throw new UsageError(
      `${file} names a file. To add its anchors, use \`tollgate anchors import\`.`,
    )
  }
  const domains = domainsIn(words)
  return withCatalogue(flags, async (catalogue) => show(await catalogue.add(domains), flags))
}

export function remove(words: string[], flags: Flags) {
  const domains = [...new Set(domainsIn(words))]
  const seeds = seedsIn(new Settings(flags))
  return withCatalogue(flags, (catalogue) => {
    const removed = domains.filter((domain) => catalogue.remove(domain))
    for (const domain of domains) {
      if (!removed.includes(domain)) {
        note(`error: The catalogue has no anchor ${domain} on this network.`)
        process.exitCode = EXIT.failed
      } else if (seeds.includes(domain)) {
        note(`warning: ${domain} comes back at the next command, unless it leaves ANCHOR_DOMAINS.`)
      }
    }
    if (flags.json) printJson({ removed })
    else for (const domain of removed) print(`Removed ${domain}.`)
  })
}

export function importFile(path: string, flags: Flags) {
  const directory = readSpreadsheetFile(path)
  return withCatalogue(flags, (catalogue) => {
    const { domains, skipped } = catalogue.import(directory)
    if (domains.length === 0) process.exitCode = EXIT.failed
    if (flags.json) return printJson({ domains, skipped })
    for (const { row, reason } of skipped) note(`Skipped row ${row}: ${reason}`)
    print(`Imported ${counted(domains.length, 'anchor')}.`)
    if (domains.length > 0) note('`tollgate anchors list` reads them, and shows what they offer.')
  })
}

export function exportFile(flags: Flags) {
  const { out, format = /\.csv$/i.test(out ?? '') ? 'csv' : 'json' } = flags
  return withCatalogue(flags, async (catalogue) =>
    writeOut(await catalogue.export(format, filterIn(flags)), out),
  )
}
