import { fingerprint, utf8 } from '../../stellar/crypto.ts'

/** A request as it is sent and saved. Header names are in lower case, and sorted. */
export type RequestSnapshot = {
  url: string
  method: string
  headers: [string, string][]
  body: Uint8Array<ArrayBuffer> | null
}

/**
 * Matches the headers that change between tries of one request, such as `X-Stainless-Retry-Count`
 * and `traceparent`. Every other header is part of the key, since it may identify the caller.
 */
const PER_TRY =
  /(^|-)(retry|retries|attempts?|timeout|deadline|trace(parent|state|id|r)?|span(id)?|b3|datadog|(request|correlation|invocation)-?id|request-(start|context))(-|$)|^(amz-sdk-request|baggage|content-length|date|newrelic)$/
const SECRET = /auth|cookie|key|secret|session|token/

const isPerTry = (name: string) => PER_TRY.test(name) && !SECRET.test(name)

/** A hash that is the same for every try of one request by one payer, and for nothing else. */
export function requestKey({ url, method, headers, body }: RequestSnapshot, payer = ''): string {
  const type = headers.find(([name]) => name === 'content-type')?.[1] ?? ''
  // A multipart body gets a new boundary on each try, so the boundary is left out of the key.
  const boundary = /^multipart\/.*boundary="?([^";]+)/i.exec(type)?.[1]
  const lasting = headers
    .filter(([name]) => !isPerTry(name))
    .map(([name, value]) => [name, boundary ? value.replace(boundary, '') : value])
  const parts = body && boundary ? split(body, utf8(boundary)) : [body ?? new Uint8Array()]
  return fingerprint(JSON.stringify([payer, method, url, lasting, parts.map(fingerprint)]))
}

function split(bytes: Uint8Array, separator: Uint8Array): Uint8Array[] {
  const parts: Uint8Array[] = []
  let start = 0
  for (let at = 0; at + separator.length <= bytes.length; at++) {
    if (bytes[at] !== separator[0] || !separator.every((byte, i) => bytes[at + i] === byte))
      continue
    parts.push(bytes.subarray(start, at))
    start = at + separator.length
    at = start - 1
  }
  return [...parts, bytes.subarray(start)]
}
