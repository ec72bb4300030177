// The dashboard's HTTP layer: sign-in, forms, security headers and errors.

import type { Context } from 'hono'
import { deleteCookie, getCookie, setCookie } from 'hono/cookie'
import {
  equalInConstantTime,
  hmacBase64Url,
  hmacSha256,
  randomBytes,
  toBase64Url,
  utf8,
} from '../../stellar/crypto.ts'
import type { Clock } from '../../traffic/clock.ts'
import type { DashboardSettings } from '../options.ts'

/**
 * Signs operators in and out. The cookie is signed and nothing is stored, so any process can check
 * it. So signing out removes the cookie from one browser, and a copy of it works until it expires.
 * Browsers send a host's cookies to all its ports, so another server that is visited under the same
 * host name sees this one.
 */
export class Access {
  readonly #key: Uint8Array
  readonly #tokenMac: string
  readonly #signInMs: number
  readonly #clock: Clock

  constructor({ token, signInMs }: DashboardSettings, clock: Clock) {
    this.#key = hmacSha256(utf8(token), 'stellar-tollgate dashboard 1')
    this.#tokenMac = this.#mac('token', token)
    this.#signInMs = signInMs
    this.#clock = clock
  }

  /** Compares digests, so that the time it takes does not even depend on the token's length. */
  isToken(given: string): boolean {
    return equalInConstantTime(this.#mac('token', given.trim()), this.#tokenMac)
  }

  signIn(c: Context, base: string): void {
    const payload = `${this.#clock.now() + this.#signInMs}.${toBase64Url(randomBytes(16))}`
    setCookie(c, cookieName(c), `${payload}.${this.#mac('cookie', payload)}`, {
      path: base || '/',
      maxAge: Math.ceil(this.#signInMs / 1000),
      httpOnly: true,
      sameSite: 'Lax',
      // Behind a proxy that ends TLS, only the browser's `Origin` shows that HTTPS is in use.
      secure: [c.req.url, c.req.header('Origin')].some((url) => url?.startsWith('https:')),
    })
  }

  signOut(c: Context, base: string): void {
    deleteCookie(c, cookieName(c), { path: base || '/' })
  }

  /** The CSRF token of this request's sign-in, or `undefined` if it has none that is valid. */
  csrfTokenOf(c: Context): string | undefined {
    const [expires, nonce, mac = ''] = getCookie(c, cookieName(c))?.split('.') ?? []
    const payload = `${expires}.${nonce}`
    const isOurs = equalInConstantTime(this.#mac('cookie', payload), mac)
    return isOurs && Number(expires) > this.#clock.now() ? this.#mac('form', payload) : undefined
  }

  #mac(purpose: string, text: string): string {
    return hmacBase64Url(this.#key, `${purpose} ${text}`)
  }
}

/**
 * The name includes the port, because all ports of a host share its cookies, and two dashboards
 * there must not sign each other out.
 */
const cookieName = (c: Context) => `tollgate_dashboard${new URL(c.req.url).port}`

/** Whether the browser says that one of the dashboard's own pages sent this. */
export function isSameOrigin({ req }: Context): boolean {
  // `Sec-Fetch-Site` is preferred, since it is still right behind a proxy that rewrites Host.
  const site = req.header('Sec-Fetch-Site')
  if (site) return site === 'same-origin'
  const origin = req.header('Origin') ?? ''
  return URL.canParse(origin) && new URL(origin).host === new URL(req.url).host
}
