// Remembers purchases in the browser, so that a reload does not pay again. Each URL's latest
// purchase is in `localStorage`, and a copy of what it bought is in the Cache API.

import { parseJson } from '../../traffic/json.ts'
import { noStorage } from './obstacles.ts'

export type Kept = {
  id: string
  at: number
  /** The price as the page showed it. */
  price: string
  /** The text of `purchase.save()`. */
  saved: string
  /** Set once the payment is known to have landed. */
  transaction?: string | undefined
}

const PREFIX = 'tollgate purchase '
const CACHE = 'tollgate purchases'
const KEEP_MS = 7 * 24 * 60 * 60_000
const MAX_KEPT = 100
/** More than any purchase takes, so that full storage is found before the wallet is asked. */
const TRIAL_LENGTH = 20_000

export function load(url: string): Kept | undefined {
  try {
    const kept = Object(parseJson(localStorage.getItem(PREFIX + url) ?? ''))
    return typeof kept.saved === 'string' ? kept : undefined
  } catch {
    return undefined // Storage is blocked, which `assertWorks` reports before anything is paid.
  }
}

export function save(url: string, kept: Kept): void {
  localStorage.setItem(PREFIX + url, JSON.stringify(kept))
}

export const forget = (url: string) => localStorage.removeItem(PREFIX + url)

export function assertWorks(): void {
  try {
    localStorage.setItem(PREFIX, ' '.repeat(TRIAL_LENGTH))
    localStorage.removeItem(PREFIX)
  } catch {
    throw noStorage()
  }
}

/** The cache's key for a copy. It is never fetched. */
const keyOf = ({ id }: Kept) => `${location.origin}/tollgate-purchase/${id}`

export async function saveCopy(kept: Kept, response: Response): Promise<void> {
  try {
    // The Cache API refuses a response with `Vary: *`.
    response.headers.delete('Vary')
    await (await caches.open(CACHE)).put(keyOf(kept), response)
  } catch {
    // There is no room for a copy, so a reload asks the seller to replay the response.
  }
}

export const loadCopy = (kept: Kept): Promise<Response | undefined> =>
  caches.match(keyOf(kept), { cacheName: CACHE }).catch(() => undefined)

/** Forgets purchases that are too old or too many, and copies that belong to no purchase. */
export async function forgetOld(): Promise<void> {
  try {
    const cache = await caches.open(CACHE)
    // The copies are listed first, so that one that another tab adds meanwhile is not deleted.
    const copies = await cache.keys()
    const purchases = Object.keys(localStorage)
      .filter((key) => key.startsWith(PREFIX))
      .map((key) => key.slice(PREFIX.length))
      .flatMap((url) => [load(url) ?? []].flat().map((kept) => ({ url, kept })))
      .sort((a, b) => b.kept.at - a.kept.at)
    const wanted = new Set<string>()
    for (const [newer, { url, kept }] of purchases.entries()) {
      if (newer < MAX_KEPT && Date.now() - kept.at < KEEP_MS) wanted.add(keyOf(kept))
      else forget(url)
    }
    await Promise.all(copies.filter(({ url }) => !wanted.has(url)).map((key) => cache.delete(key)))
  } catch {
    // Storage is blocked, so it holds nothing.
  }
}
