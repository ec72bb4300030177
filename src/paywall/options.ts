import * as z from 'zod/mini'
import { line, parseOptions } from '../options.ts'

export type PaywallOptions = {
  /** The seller's name, at the top of the page. @default the request's host */
  name?: string | undefined
  /** A path on the same site, such as `'/logo.svg'`, or an image's `data:` URL of up to 8 KB. */
  logo?: string | undefined
  /** The colour of the button, as `'#rgb'` or `'#rrggbb'`. @default '#3350d0' */
  color?: string | undefined
  /**
   * The RPC node that buyers' browsers call. Every visitor can read this URL, so it must hold no
   * key. The gate's own `rpcUrl` is not used, since it may.
   * @default the sandbox if the gate runs on one, or else testnet's public node
   */
  rpcUrl?: string | undefined
  /**
   * More SEP-43 wallets to look for: each one's name, and where its extension puts it in `window`.
   * @example { Acme: 'acme.stellar' }
   */
  wallets?: Record<string, string> | undefined
}

export const MAX_LOGO_LENGTH = 8000

const OWN_PATH = /^\/(?![/\\])[\x21-\x7e]*$/
const DATA_IMAGE = /^data:image\/[\w+.-]+[;,]/

const isLogo = (text: string) =>
  text.length <= MAX_LOGO_LENGTH && (OWN_PATH.test(text) || DATA_IMAGE.test(text))

export const isLoopback = ({ hostname }: URL) => /^(localhost|127(\.\d+){3})$/.test(hostname)

/** A page on HTTPS cannot call plain HTTP, and the origin must be one that a CSP can name. */
function isBrowserNode(text: string): boolean {
  if (!URL.canParse(text)) return false
  const url = new URL(text)
  const isSecure = url.protocol === 'https:' || (url.protocol === 'http:' && isLoopback(url))
  return isSecure && /^[a-z\d.-]+$/.test(url.hostname) && !url.username && !url.password
}

const text = (isValid: (text: string) => boolean, problem: string) =>
  z.string().check(z.refine(isValid, problem))

const paywallOptions = z.strictObject({
  name: z.optional(line(80)),
  logo: z.optional(
    text(
      isLogo,
      `must be a path such as '/logo.svg', or a data:image/… URL of up to ${MAX_LOGO_LENGTH} characters. The page loads nothing from other hosts`,
    ),
  ),
  color: z._default(
    text((color) => /^#([\da-f]{3}){1,2}$/i.test(color), "must be a colour such as '#0b7285'"),
    '#3350d0',
  ),
  rpcUrl: z.optional(text(isBrowserNode, 'must be an https:// URL with no user name or password')),
  wallets: z._default(
    z.record(
      line(40),
      text((path) => /^[\w$]+(\.[\w$]+)*$/.test(path), "must be a name such as 'acme.stellar'"),
    ),
    {},
  ),
})

export const readPaywallOptions = (options: PaywallOptions) => parseOptions(paywallOptions, options)

export type PaywallSettings = ReturnType<typeof readPaywallOptions>
