import type { OutgoingHttpHeader, OutgoingHttpHeaders, ServerResponse } from 'node:http'

export type HeadHeaders = OutgoingHttpHeaders | OutgoingHttpHeader[]

/** The gate reads these, whoever set them. */
const ALWAYS_THE_HANDLERS = ['cache-control', 'content-type']

export function headersOf(res: ServerResponse): Headers {
  const headers = new Headers()
  for (const [name, values = []] of Object.entries(res.getHeaders())) {
    for (const value of [values].flat()) headers.append(name, `${value}`)
  }
  return headers
}

/**
 * Parts the headers that a handler set from those that it left as they were. Only its own are
 * stored, so that a replay gets the CORS headers and cookies of its own request.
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

/** Takes each form that `writeHead` does: an object, a list of pairs, or a flat list. */
export function applyHeadHeaders(res: ServerResponse, given: HeadHeaders): void {
  const list = Array.isArray(given) ? given : Object.entries(given)
  const flat = Array.isArray(list[0]) ? list.flat() : list
  for (let at = 0; at < flat.length; at += 2) res.removeHeader(`${flat[at]}`)
  for (let at = 0; at < flat.length; at += 2) {
    // Node checks the value, and takes a number too.
    res.appendHeader(`${flat[at]}`, flat[at + 1] as string | string[])
  }
}
