// This folder keeps the anchors that a ramp knows, and what each one offers. This file is what the
// user calls: `checker.ts` reads the anchors, and `records.ts` stores them.

import * as z from 'zod/mini'
import { invalidOption, parseOptions } from '../../options.ts'
import { pastedDomain } from '../../sep/common/domains.ts'
import type { Context } from '../context.ts'
import { domainsOption } from '../options.ts'
import { Checker, mayBePrivate } from './checker.ts'
import { countryCode, countryName, currencyIn } from './countries.ts'
import { DEFAULT_DEADLINE_MS, Deadline, LATE } from './deadline.ts'
import { readDirectory } from './directory/read.ts'
import { writeDirectory } from './directory/write.ts'
import { discover } from './discovery.ts'
import { toEntry } from './entry.ts'
import { AnchorRecords } from './records.ts'
import {
  type AnchorRecord,
  coverageOf,
  DIRECTIONS,
  type Direction,
  healthOf,
  withIssuers,
} from './stored.ts'
import type { Catalogue, CatalogueFilter, Country, ImportResult } from './types.ts'

const filterOptions = z.strictObject({
  country: z.optional(
    z.pipe(
      z.string().check(z.refine(countryCode, "must be a country's code, such as MX or MEX")),
      z.transform(countryCode),
    ),
  ),
  direction: z.optional(z.enum(DIRECTIONS)),
  health: z.optional(z.enum(['up', 'down', 'unchecked'])),
})

export class Anchors {
  readonly checker: Checker
  readonly #context: Context
  readonly #records: AnchorRecords
  #isSeeded = false

  constructor(context: Context) {
    this.#context = context
    this.#records = new AnchorRecords(context.journal, context.network.id)
    this.checker = new Checker(context, this.#records)
  }

  /** The `anchors` option is written on first use, since `createRamp` itself changes nothing. */
  get records(): AnchorRecords {
    const { anchors } = this.#context
    if (!this.#isSeeded && anchors.length > 0) this.#records.put(anchors, () => ({ listed: true }))
    this.#isSeeded = true
    return this.#records
  }

  /** True for a discovered anchor whose servers must be public, whatever the ramp's option allows. */
  mustBePublic(domain: string): boolean {
    const record = this.records.get(domain)
    return record !== undefined && !mayBePrivate(record, true)
  }

  /** The part of this class that a ramp's user sees. */
  asCatalogue(): Catalogue {
    return {
      list: async (filter) => (await this.#matching(filter)).map(toEntry),
      countries: async () => countriesOf(await this.#matching({ health: 'up' })),
      add: (domains) => this.#add(domains),
      remove: (domain) => this.records.delete(pastedDomain(`${domain}`) ?? ''),
      refresh: async () => this.#check(this.records.all()),
      import: (directory) => this.#import(directory),
      export: async (format = 'json', filter) => {
        parseOptions(z.object({ format: z.enum(['json', 'csv']) }), { format })
        return writeDirectory(await this.#matching(filter), format)
      },
      discover: async (options) => discover(this.#context, this.records, this.checker, options),
    }
  }

  async #matching(filter: CatalogueFilter = {}): Promise<AnchorRecord[]> {
    const { country, direction, health } = parseOptions(filterOptions, filter)
    const deadline = new Deadline(this.#context.clock, DEFAULT_DEADLINE_MS, undefined)
    const records = await deadline.round(1, (inTime) =>
      Promise.all(
        this.records.all().map(async (record) => {
          const current = await inTime(this.checker.current(record))
          return current === LATE ? record : (current ?? [])
        }),
      ),
    )
    return records
      .flat()
      .filter((record) => !health || healthOf(record) === health)
      .filter((record) => (!country && !direction) || serves(record, country, direction))
  }

  async #add(given: string | string[]) {
    const { domains } = parseOptions(z.object({ domains: domainsOption }), { domains: given })
    this.records.put(domains, () => ({ listed: true }))
    return this.#check(domains.flatMap((domain) => this.records.get(domain) ?? []))
  }

  async #check(records: AnchorRecord[]) {
    const checked = await Promise.all(records.map((record) => this.checker.check(record)))
    return checked.flatMap((record) => (record ? toEntry(record) : []))
  }

  #import(directory: string): ImportResult {
    if (typeof directory !== 'string') throw invalidOption('directory', "must be a file's text")
    const { anchors, skipped } = readDirectory(directory)
    const domains = [...anchors.keys()]
    this.records.put(domains, (record) => {
      const { name, listed, issuers, hints } = anchors.get(record.domain) ?? record
      return {
        name: record.name ?? name,
        listed: record.listed || listed,
        issuers: withIssuers(record, issuers),
        hints: hints.length > 0 ? hints : record.hints,
      }
    })
    return { domains, skipped }
  }
}

const serves = (record: AnchorRecord, country?: string, direction?: Direction) =>
  coverageOf(record).some(
    (each) =>
      (!country || each.country === country) &&
      (!direction || (each.direction ?? direction) === direction),
  )

function countriesOf(records: AnchorRecord[]): Country[] {
  const offers = records.flatMap(({ domain, offers }) =>
    offers.map((offer) => ({ ...offer, domain })),
  )
  return [...new Set(offers.flatMap(({ countries }) => countries))]
    .map((code) => {
      const there = offers.filter(({ countries }) => countries.includes(code))
      const count = (way: Direction) =>
        new Set(there.filter(({ direction }) => direction === way).map(({ domain }) => domain)).size
      const isOwn = (currency: string) => Number(currency === currencyIn(code))
      const currencies = [...new Set(there.flatMap(({ currency }) => currency ?? []))]
      return {
        code,
        name: countryName(code),
        currencies: currencies.sort((a, b) => isOwn(b) - isOwn(a) || a.localeCompare(b)),
        onRamps: count('on-ramp'),
        offRamps: count('off-ramp'),
      }
    })
    .sort((a, b) => a.name.localeCompare(b.name))
}
