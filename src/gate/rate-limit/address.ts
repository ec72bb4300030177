import { hasMethod } from '../../options.ts'

/** Where the operator's own proxies write the caller's address, and how many of them do. */
export type Forwarded = { header: string; proxies: number }

const member = (value: unknown, name: string): unknown =>
  typeof value === 'object' && value !== null ? Reflect.get(value, name) : undefined

const at = (value: unknown, ...path: string[]) => path.reduce(member, value)

/** The socket's address, from what Node's Hono server, Deno or Bun gives a handler as `env`. */
export function socketAddress(request: Request, env: unknown): string | undefined {
  const server = member(env, 'server') ?? env
  const address = hasMethod(server, 'requestIP')
    ? member(Reflect.apply(server.requestIP, server, [request]), 'address')
    : (at(server, 'incoming', 'socket', 'remoteAddress') ?? at(env, 'remoteAddr', 'hostname'))
  return typeof address === 'string' ? address : undefined
}

/**
 * The caller's address from a forwarding header. Entries are counted from the end, because each of
 * the operator's proxies appends one and the caller can forge any before those.
 */
export function forwardedAddress({ headers }: Request, { header, proxies }: Forwarded) {
  const entry = headers.get(header)?.split(',').at(-proxies)?.trim()
  if (header.toLowerCase() !== 'forwarded') return entry
  return /(?:^|;)\s*for="?([^";]+)/i.exec(entry ?? '')?.[1]
}

/**
 * Normalises an address for use as a rate limit key. An IPv6 address becomes its network prefix,
 * since one caller usually controls the whole network. Returns `undefined` for anything else.
 */
export function networkOf(text: string | undefined, ipv6Prefix: number): string | undefined {
  if (!text) return undefined
  const ipv4 = /^(?:::ffff:)?(\d{1,3}(?:\.\d{1,3}){3})(?::\d+)?$/i.exec(text)?.[1]
  if (ipv4) return ipv4
  const bits = ipv6Bits(/^\[?([\da-f:.]+)(?:%[^\]]+)?(?:\](?::\d+)?)?$/i.exec(text)?.[1])
  if (bits === undefined) return undefined
  if (bits >> 32n === 0xffffn) return [24n, 16n, 8n, 0n].map((by) => (bits >> by) & 255n).join('.')
  const hostBits = BigInt(128 - ipv6Prefix)
  const digits = ((bits >> hostBits) << hostBits).toString(16).padStart(32, '0')
  return `${shortest(digits.replace(/.{4}(?!$)/g, '$&:'))}/${ipv6Prefix}`
}

function shortest(ipv6: string): string | undefined {
  const url = `http://[${ipv6}]`
  return URL.canParse(url) ? new URL(url).hostname.slice(1, -1) : undefined
}

function ipv6Bits(text: string | undefined): bigint | undefined {
  const address = text && shortest(text)
  if (!address) return undefined
  const [head = [], tail = []] = address.split('::').map((half) => half.split(':'))
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill(''), ...tail]
  return BigInt(`0x${groups.map((group) => group.padStart(4, '0')).join('')}`)
}
