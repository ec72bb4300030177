const SHARED_CACHING = /^(public|private|s-maxage|proxy-revalidate)\b/i
/** CDNs obey these before `Cache-Control`. */
const CDN_HEADERS = /^(surrogate-control|(.+-)?cdn-cache-control)$/

/** Rewrites a handler's `Cache-Control` as `private`, so that no shared cache stores a response. */
export function privateCaching(asked: string | null): string {
  const directives = asked?.match(/(?:"[^"]*"|[^,])+/g) ?? []
  const kept = directives.map((text) => text.trim()).filter((text) => !SHARED_CACHING.test(text))
  return ['private', ...kept].join(', ')
}

/** Sets `Cache-Control`, and removes the CDN headers that would override it. */
export function setCaching(headers: Headers, cacheControl: string): void {
  headers.set('Cache-Control', cacheControl)
  for (const name of [...headers.keys()]) if (CDN_HEADERS.test(name)) headers.delete(name)
}
