// Makes the response that carries the page: its data, its headers and its encoding.

import type { Context } from '../payments/context.ts'
import type { Offer } from '../protocol/challenge.ts'
import type { Problem } from '../protocol/problem.ts'
import { REQUIRED_HEADER } from '../protocol/x402.ts'
import { sha256, toBase64, utf8 } from '../stellar/crypto.ts'
import { PUBNET, TESTNET } from '../stellar/network.ts'
import { currencyName } from '../stellar/tokens/currency.ts'
import { type Bytes, concat } from '../traffic/body.ts'
import { type BrowserNode, browserNodeFor } from './browser-node.ts'
import { gzipEndingIn } from './gzip.ts'
import { markup } from './markup.ts'
import type { PaywallSettings } from './options.ts'
import type { PagePrice } from './page-data.ts'
import { PAGE_SCRIPT } from './page-script.js'
import { styleFor } from './style.ts'
import { testWalletScript } from './test-wallet.ts'

const HEADERS = {
  'Content-Type': 'text/html; charset=utf-8',
  Vary: 'Accept, Accept-Encoding, Sec-Fetch-Dest, Upgrade-Insecure-Requests',
  'Referrer-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
  'X-Frame-Options': 'DENY',
}

const NETWORK_NAMES = { [PUBNET.id]: 'Stellar', [TESTNET.id]: 'Stellar testnet' }

const hashSource = (text: string) => `'sha256-${toBase64(sha256(text))}'`

/** The end of every page, which is nearly all of it. It is prepared when it is first needed. */
let ending: { bytes: Bytes; source: string; gzip?: (head: Bytes) => Bytes } | undefined

/** The pages of one gate. */
export class Pages {
  readonly #settings: PaywallSettings
  readonly #style: string
  readonly #findNode: (gate: Context) => Promise<BrowserNode | undefined>

  constructor(settings: PaywallSettings, gate: Context['settings']) {
    this.#settings = settings
    this.#style = styleFor(settings.color)
    this.#findNode = browserNodeFor(settings.rpcUrl, gate)
  }

  /** The 402 with a page as its body. Its challenges and its `Cache-Control: no-store` stay. */
  async answer(
    request: Request,
    offers: Offer[],
    problem: Problem,
    gate: Context,
  ): Promise<Problem> {
    const node = await this.#findNode(gate)
    if (!node) return problem
    const { network, sponsor } = gate.settings
    const { host, pathname } = new URL(request.url)
    const { name = host, logo, wallets } = this.#settings
    const testWallet = node.testWalletUrl && testWalletScript(node.testWalletUrl)
    const head = utf8(
      await markup({
        name,
        logo,
        path: pathname,
        style: this.#style,
        testWallet,
        isSponsored: sponsor !== undefined,
        descriptions: offers.map(({ request }) => request.description),
        data: {
          passphrase: network.passphrase,
          networkName: testWallet
            ? 'Local sandbox'
            : (NETWORK_NAMES[network.id] ?? network.passphrase),
          rpcUrl: node.rpcUrl,
          prices: await Promise.all(offers.map((offer) => priceOf(offer, gate))),
          wallets,
        },
      }),
    )

    ending ??= {
      bytes: utf8(`<script type="module">${PAGE_SCRIPT}</script></body></html>`),
      source: hashSource(PAGE_SCRIPT),
    }
    const scripts = [ending.source, ...(testWallet ? [hashSource(testWallet)] : [])]
    const compresses = acceptsGzip(request)
    // The page pays by MPP, and its policy needs the room that x402's offers would take.
    const { [REQUIRED_HEADER]: _, ...challenged } = problem.headers
    const headers = {
      ...challenged,
      ...HEADERS,
      ...(compresses && { 'Content-Encoding': 'gzip' }),
      'Content-Security-Policy': policy(scripts, this.#style, node),
    }
    if (!compresses || runtimeCompresses()) {
      return { ...problem, headers, body: concat([head, ending.bytes]) }
    }
    ending.gzip ??= await gzipEndingIn(ending.bytes)
    return { ...problem, headers, body: ending.gzip(head) }
  }
}

async function priceOf({ request }: Offer, gate: Context): Promise<PagePrice> {
  const { amount, currency, recipient } = request
  const token = gate.tokens.get(currency)
  const { code, issuer } = token.knownAsset ?? {}
  const known = currencyName(currency, gate.settings.network)
  // Anyone can issue an asset called USDC, so any other asset is named with its issuer.
  const other = issuer ? `${code} (${short(issuer)})` : `of token ${short(currency)}`
  const unit = known === currency ? other : known
  const asset = issuer && `${code}:${issuer}`
  return { amount, decimals: await token.decimals(), currency, unit, asset, recipient }
}

const short = (address: string) => `${address.slice(0, 4)}…${address.slice(-4)}`

function policy(scripts: string[], style: string, { rpcUrl, testWalletUrl }: BrowserNode): string {
  const nodes = new Set([rpcUrl, testWalletUrl ?? rpcUrl].map((url) => new URL(url).origin))
  return [
    "default-src 'none'",
    `script-src ${scripts.join(' ')}`,
    `connect-src 'self' ${[...nodes].join(' ')}`,
    // Bought HTML is shown in a frame that inherits this policy, and may use the site's own files.
    `style-src ${hashSource(style)} 'self'`,
    "font-src 'self'",
    "img-src 'self' data: blob:",
    "media-src 'self' blob:",
    "form-action 'none'",
    "base-uri 'none'",
    "frame-ancestors 'none'",
  ].join('; ')
}

const acceptsGzip = ({ headers }: Request) =>
  /\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))/i.test(headers.get('Accept-Encoding') ?? '')

/** A Worker's runtime compresses any body to match its `Content-Encoding`, even a compressed one. */
const runtimeCompresses = () => globalThis.navigator?.userAgent === 'Cloudflare-Workers'
