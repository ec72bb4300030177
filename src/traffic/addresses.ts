// Decides whether an address that someone else gave us may be fetched. Without this check, a
// stranger could have the server call the operator's own network.

/** The IPv4 networks that are not on the public internet, from IANA's special-purpose registry. */
const PRIVATE_IPV4: [first: string, prefixBits: number][] = [
  ['0.0.0.0', 8],
  ['10.0.0.0', 8],
  ['100.64.0.0', 10], // Carrier-grade NAT.
  ['127.0.0.0', 8],
  ['169.254.0.0', 16], // Link-local.
  ['172.16.0.0', 12],
  ['192.0.0.0', 24],
  ['192.0.2.0', 24],
  ['192.88.99.0', 24],
  ['192.168.0.0', 16],
  ['198.18.0.0', 15],
  ['198.51.100.0', 24],
  ['203.0.113.0', 24],
  ['224.0.0.0', 3], // Multicast, reserved and broadcast.
]

const IPV4 = /^\d{1,3}(\.\d{1,3}){3}$/
const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/
/** A name without a dot, or under a suffix that is kept for private networks. */
const PRIVATE_NAME = /^[^.]*$|\.(localhost|local|internal|home\.arpa)$/

const toNumber = (ipv4: string) => ipv4.split('.').reduce((sum, part) => sum * 256 + +part, 0)

/** True for an IPv4 or IPv6 address on the public internet, and false for any other text. */
export function isPublicIp(ip: string): boolean {
  if (IPV4.test(ip)) {
    const isIn = (first: string, bits: number) =>
      toNumber(ip) >>> (32 - bits) === toNumber(first) >>> (32 - bits)
    return !PRIVATE_IPV4.some(([first, bits]) => isIn(first, bits))
  }
  // Only 2000::/3 is public. That leaves out loopback, link-local, unique-local and multicast
  // addresses, and those that are mapped or translated to IPv4.
  const groups = /^([23][\da-f]{3}):([\da-f]{0,4}):/i.exec(ip)
  if (!groups) return false
  const [first, second = 0] = groups.slice(1).map((group) => Number.parseInt(group || '0', 16))
  // Teredo and 6to4 addresses hold an IPv4 address, and the other two are for documentation.
  if (first === 0x2001) return second >= 0x200 && second !== 0xdb8
  return first !== 0x2002 && first !== 0x3fff
}

/** True if a URL's `hostname` is this machine. */
export const isLoopbackHost = (hostname: string) => LOOPBACK.test(hostname)

function isPrivateHost(hostname: string): boolean {
  // `URL` has already turned other spellings of an IP address, such as 0x7f.1, into the usual one.
  if (hostname.startsWith('[')) return !isPublicIp(hostname.slice(1, -1))
  if (IPV4.test(hostname)) return !isPublicIp(hostname)
  return PRIVATE_NAME.test(hostname.replace(/\.+$/, ''))
}

/**
 * Says why a URL may not be fetched, in words that can follow its name ("must use HTTPS"), or gives
 * `undefined` if it may. It looks no name up, so a name can still be refused when it is fetched.
 */
export function whyUnreachable(
  url: string | URL,
  { allowPrivate }: { allowPrivate: boolean },
): string | undefined {
  if (!URL.canParse(url)) return 'must be a URL'
  const { protocol, hostname, username, password } = new URL(url)
  const isLocalHttp = protocol === 'http:' && allowPrivate && isLoopbackHost(hostname)
  if (protocol !== 'https:' && !isLocalHttp) return 'must use HTTPS'
  if (username || password) return 'must not hold a user name or a password'
  return !allowPrivate && isPrivateHost(hostname) ? NOT_PUBLIC : undefined
}

export const NOT_PUBLIC = 'must be on the public internet'
