import type { OutgoingHttpHeader, OutgoingHttpHeaders, ServerResponse } from 'node:http'

export type HeadHeaders = OutgoingHttpHeaders | OutgoingHttpHeader[]

/**
 * These count as the handler's headers even if earlier middleware set them: the gate reads them.
 */
const ALWAYS_THE_HANDLERS = ['cache-control', 'content-type']

export function headersOf(res: ServerResponse): Headers {
  const headers = new Headers()
  for (const [name, values = []] of Object.entries(res.getHeaders())) {
    for (const value of [values].flat()) headers.append(name, `${value}`)
  }
  return headers
}

/**
 * Separates the headers that the handler set from those that earlier middleware set. Only the
 * handler's are stored, so that a replay gets the CORS headers and cookies of its own request.
 */
export function splitHeaders(now: Headers, earlier: Headers) {
  const [own, inherited] = [new Headers(), new Headers()]
  const cookies = earlier.getSetCookie()
  for (const [name, value] of now) {
    const wasThere = name === 'set-cookie' ? cookies.includes(value) : earlier.get(name) === value
    const side = wasThere && !ALWAYS_THE_HANDLERS.includes(name) ? inherited : own
    side.append(name, value)
  }
  return { own, inherited }
}

export function mergeHeaders(earlier: Headers, later: Headers): Headers {
  const merged = new Headers(earlier)
  for (const [name, value] of later) {
    if (name === 'set-cookie') merged.append(name, value)
    else merged.set(name, value)
  }
  return merged
}

/** Sets the headers given to `writeHead`: an object, a list of pairs, or a flat list. */
export function applyHeadHeaders(res: ServerResponse, given: HeadHeaders): void {
  const list = Array.isArray(given) ? given : Object.entries(given)
  const flat = Array.isArray(list[0]) ? list.flat() : list
  for (let at = 0; at < flat.length; at += 2) res.removeHeader(`${flat[at]}`)
  for (let at = 0; at < flat.length; at += 2) {
    // The cast is safe: Node validates the value, and accepts a number too.
    res.appendHeader(`${flat[at]}`, flat[at + 1] as string | string[])
  }
}
