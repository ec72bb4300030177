// The public interface of the catalogue.

import type { CatalogueEntry } from './entry.ts'
import type { Direction, Health } from './stored.ts'

export type CatalogueFilter = {
  /** A code of two or three letters. */
  country?: string | undefined
  direction?: Direction | undefined
  health?: Health | undefined
}

/** A country in which an anchor that is up works. The counts are of anchors. */
export type Country = {
  code: string
  name: string
  /** The currencies on offer there, its own first. */
  currencies: string[]
  onRamps: number
  offRamps: number
}

export type ImportResult = {
  /** The anchors that the directory named, whether or not they were new. */
  domains: string[]
  /** What was left out. `row` counts a CSV file's lines or a JSON list's items, from 1. */
  skipped: { row: number; reason: string }[]
}

export type DiscoveryProgress = {
  pages: number
  assets: number
  issuers: number
  domains: number
  anchors: number
  /** Set while Horizon's rate limit is being waited out. */
  waitMs?: number | undefined
}

export type DiscoverOptions = {
  horizonUrl: string
  /** Looks only at assets with exactly this code. */
  code?: string | undefined
  /** How many pages of 200 assets to read, up to 1,000. @default 5 */
  pages?: number | undefined
  /** Goes on from an earlier discovery's `cursor`. */
  cursor?: string | undefined
  /**
   * Lets the domains that it finds, and their servers, be on this machine or a private network, in
   * later checks too. The ramp's option of this name can forbid that, but does not allow it.
   * @default false
   */
  allowPrivateAddresses?: boolean | undefined
  onProgress?: ((progress: DiscoveryProgress) => void) | undefined
  signal?: AbortSignal | undefined
}

export type Discovery = {
  anchors: CatalogueEntry[]
  /** Home domains that were not added. */
  skipped: { domain: string; reason: string }[]
  pages: number
  assets: number
  /** Where to go on from, or `null` if every asset has been seen. */
  cursor: string | null
  /** Why it ended before its last page, if Horizon stopped answering. What it found is kept. */
  stopped: string | null
}

/** The anchors that `ramp.routes` compares. It is kept in the ramp's journal. */
export interface Catalogue {
  /** Waits up to 5 seconds for anchors that have not been read yet. */
  list(filter?: CatalogueFilter): Promise<CatalogueEntry[]>
  /** By name. */
  countries(): Promise<Country[]>
  /** Lists anchors as trusted, and reads them. One that is down is added too. */
  add(domains: string | string[]): Promise<CatalogueEntry[]>
  /** Gives false if there was no such anchor. */
  remove(domain: string): boolean
  /** Reads every anchor again now. */
  refresh(): Promise<CatalogueEntry[]>
  /** Adds the anchors of a directory in JSON or CSV. They are read when they are first needed. */
  import(directory: string): ImportResult
  /** Writes a directory that `import` reads. */
  export(format?: 'json' | 'csv', filter?: CatalogueFilter): Promise<string>
  /**
   * Finds anchors through the home domains of the issuers that Horizon lists. It adds none once 500
   * are unlisted, and removes an unlisted one whose issuers have all moved to other domains.
   */
  discover(options: DiscoverOptions): Promise<Discovery>
}
