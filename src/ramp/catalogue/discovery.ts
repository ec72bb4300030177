// Finds anchors: Horizon's assets, their issuers' home domains, and what each domain offers. An
// issuer can name any domain, so each one is treated as a stranger's.

import { StrKey } from '@stellar/stellar-sdk/base'
import * as z from 'zod/mini'
import { notify } from '../../emitter.ts'
import { callback, integer, parseOptions, signalOption } from '../../options.ts'
import { pastedDomain } from '../../sep/common/domains.ts'
import { maybe, text } from '../../sep/common/values.ts'
import { abortable } from '../../traffic/clock.ts'
import type { Context } from '../context.ts'
import { Horizon, HorizonError, horizonUrlOption } from '../horizon.ts'
import type { Checker } from './checker.ts'
import { toEntry } from './entry.ts'
import { type AnchorRecords, MAX_ANCHORS } from './records.ts'
import { isIssuedBy, unreadRecord, withIssuers } from './stored.ts'
import type { DiscoverOptions, Discovery, DiscoveryProgress } from './types.ts'

const PAGE_SIZE = 200
const MAX_PAGES = 1000
const ACCOUNTS_AT_ONCE = 4
/** Anyone can set up anchors to be found, so half of the catalogue is kept for listed ones. */
const MAX_DISCOVERED = MAX_ANCHORS / 2

const discoverOptions = z.strictObject({
  horizonUrl: horizonUrlOption,
  code: z.optional(z.string().check(z.regex(/^[A-Za-z\d]{1,12}$/, "must be an asset's code"))),
  pages: z._default(integer(1, MAX_PAGES), 5),
  cursor: z.optional(z.string().check(z.maxLength(200))),
  allowPrivateAddresses: z.optional(z.boolean()),
  onProgress: z.optional(callback<DiscoverOptions['onProgress']>()),
  signal: signalOption,
})

const link = maybe(z.object({ href: z.optional(z.string()) }))
const asset = z.object({
  asset_issuer: maybe(text),
  paging_token: maybe(text),
  _links: maybe(z.object({ toml: link })),
})
const assetsPage = z.object({
  _links: maybe(z.object({ next: link })),
  _embedded: z.object({ records: z.array(asset) }),
})
const account = z.object({ home_domain: maybe(text) })

/** Each issuer's home domain, if it has one. */
type HomeDomains = Map<string, string | undefined>

export function discover(
  context: Context,
  records: AnchorRecords,
  checker: Checker,
  options: DiscoverOptions,
): Promise<Discovery> {
  return new DiscoveryRun(context, records, checker, parseOptions(discoverOptions, options)).run()
}

class DiscoveryRun {
  readonly #records: AnchorRecords
  readonly #checker: Checker
  readonly #options: z.output<typeof discoverOptions>
  readonly #horizon: Horizon
  /** Aborts with the caller's signal, or when the ramp is closed. */
  readonly #signal: AbortSignal
  readonly #issuers = new Set<string>()
  readonly #found = new Set<string>()
  readonly #skipped = new Map<string, string>()
  #pages = 0
  #assets = 0
  /** How many more anchors may be added. It is counted for each page. */
  #placesLeft = 0

  constructor(
    context: Context,
    records: AnchorRecords,
    checker: Checker,
    options: z.output<typeof discoverOptions>,
  ) {
    this.#records = records
    this.#checker = checker
    this.#options = options
    const url = options.horizonUrl
    const signal = AbortSignal.any([checker.closed, options.signal ?? []].flat())
    this.#signal = signal
    this.#horizon = new Horizon(context, { url, signal, onWait: (ms) => this.#report(ms) })
  }

  async run(): Promise<Discovery> {
    // An empty cursor is the start of the list.
    let cursor: string | null = this.#options.cursor ?? ''
    let stopped = null
    try {
      while (cursor !== null && this.#pages < this.#options.pages) cursor = await this.#page(cursor)
    } catch (error) {
      if (!(error instanceof HorizonError) || this.#assets === 0) throw error
      stopped = error.message
    }
    return {
      anchors: [...this.#found].flatMap((domain) => this.#records.get(domain) ?? []).map(toEntry),
      skipped: [...this.#skipped].map(([domain, reason]) => ({ domain, reason })),
      pages: this.#pages,
      assets: this.#assets,
      cursor,
      stopped,
    }
  }

  /** Reads one page and its issuers' domains. Gives the next page's cursor, if there is one. */
  async #page(cursor: string): Promise<string | null> {
    const query = { asset_code: this.#options.code, limit: PAGE_SIZE, cursor: cursor || undefined }
    const page = await this.#horizon.get(assetsPage, '/assets', query)
    if (!page) throw this.#horizon.failure('has no /assets. Check its URL.')
    const assets = page._embedded.records.slice(0, PAGE_SIZE)
    if (assets.length === 0) return null
    this.#assets += assets.length

    const homes: HomeDomains = new Map()
    try {
      await this.#readHomeDomains(assets, homes)
    } finally {
      // What Horizon gave before it stopped is used too.
      if (!this.#signal.aborted) await this.#visitAll(homes)
    }
    this.#pages++
    this.#report()

    // Only the cursor of the `next` link is used, so that no other server is called.
    const next = page._links?.next?.href ?? ''
    const linked = URL.canParse(next) ? new URL(next).searchParams.get('cursor') : null
    const after = assets.at(-1)?.paging_token ?? linked
    return after === cursor ? null : after
  }

  /** Horizon links each asset to its issuer's home domain. Without that link, the account is read. */
  async #readHomeDomains(assets: z.output<typeof asset>[], homes: HomeDomains): Promise<void> {
    const links = new Map(assets.map((each) => [each.asset_issuer ?? '', each._links?.toml?.href]))
    const unseen = [...links].filter(
      ([issuer]) => StrKey.isValidEd25519PublicKey(issuer) && !this.#issuers.has(issuer),
    )
    for (let at = 0; at < unseen.length; at += ACCOUNTS_AT_ONCE) {
      const reads = unseen.slice(at, at + ACCOUNTS_AT_ONCE).map(async ([issuer, linked]) => {
        const home =
          linked ?? (await this.#horizon.get(account, `/accounts/${issuer}`))?.home_domain
        homes.set(issuer, pastedDomain(home ?? ''))
        this.#issuers.add(issuer)
      })
      // If one read fails, the others end first, so that none outlives the discovery.
      await Promise.all(reads).finally(() => Promise.allSettled(reads))
      this.#report()
    }
  }

  async #visitAll(homes: HomeDomains): Promise<void> {
    this.#forgetMoved(homes)
    const all = this.#records.all()
    const discovered = all.filter(({ listed }) => !listed)
    this.#placesLeft = Math.min(MAX_ANCHORS - all.length, MAX_DISCOVERED - discovered.length)
    const visits = [...new Set(homes.values())].map((domain) => {
      const naming = [...homes.keys()].filter((issuer) => homes.get(issuer) === domain)
      return domain && this.#visit(domain, naming)
    })
    await abortable(Promise.all(visits), this.#signal)
  }

  /** An issuer that names another domain, or none, is removed from the one that it named before. */
  #forgetMoved(homes: HomeDomains): void {
    for (const { domain, listed, issuers } of this.#records.all()) {
      const kept = issuers.filter((issuer) => !homes.has(issuer) || homes.get(issuer) === domain)
      if (kept.length === issuers.length) continue
      if (!listed && kept.length === 0) this.#records.delete(domain)
      this.#records.update(domain, ({ offers }) => ({
        issuers: kept,
        offers: offers.filter(({ asset }) => listed || kept.some((it) => isIssuedBy(it, asset))),
      }))
    }
  }

  /** Reads a domain that issuers name. A new one is added if it offers an asset that is believed. */
  async #visit(domain: string, naming: string[]): Promise<void> {
    const before = this.#records.get(domain) ?? unreadRecord(domain)
    const allowPrivate = Boolean(this.#options.allowPrivateAddresses || before.allowPrivate)
    const draft = { ...before, allowPrivate, issuers: [...before.issuers, ...naming] }
    const findings = await this.#checker.findings(draft, this.#signal)
    if (this.#signal.aborted) return

    const { offers = [], problems = [] } = findings(draft)
    // Anyone can make accounts that name a domain, so only those whose assets it offers are kept.
    const offered = naming.filter((it) => offers.some(({ asset }) => isIssuedBy(it, asset)))
    const isFound = offers.length > 0 && (this.#records.get(domain) || this.#placesLeft-- > 0)
    this.#records.update(
      domain,
      (record) => {
        const issuers = withIssuers(record, offered)
        return { allowPrivate, issuers, ...findings({ ...record, issuers }) }
      },
      isFound ? unreadRecord(domain) : undefined,
    )
    if (isFound) {
      this.#found.add(domain)
      this.#skipped.delete(domain)
    } else if (!this.#found.has(domain)) {
      this.#skipped.set(domain, offers.length > 0 ? 'The catalogue is full.' : problems.join(' '))
    }
    this.#report()
  }

  #report(waitMs?: number): void {
    notify<DiscoveryProgress>(this.#options.onProgress, {
      pages: this.#pages,
      assets: this.#assets,
      issuers: this.#issuers.size,
      domains: this.#found.size + this.#skipped.size,
      anchors: this.#found.size,
      waitMs,
    })
  }
}
