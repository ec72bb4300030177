import type { Context } from 'hono'
import { sha256, toBase64 } from '../../stellar/crypto.ts'
import { STYLE } from '../style.ts'

const POLICY = [
  "default-src 'none'",
  `style-src 'sha256-${toBase64(sha256(STYLE))}'`,
  'img-src data:',
  "form-action 'self'",
  "base-uri 'none'",
  "frame-ancestors 'none'",
]

const HEADERS = Object.entries({
  'Content-Security-Policy': POLICY.join('; '),
  'Cache-Control': 'no-store',
  // With no-referrer, browsers would send our own forms with `Origin: null`.
  'Referrer-Policy': 'same-origin',
  'X-Frame-Options': 'DENY',
  'X-Content-Type-Options': 'nosniff',
  'X-Robots-Tag': 'noindex',
  'Cross-Origin-Resource-Policy': 'same-origin',
})

export function setHeaders(c: Context): void {
  for (const [name, value] of HEADERS) c.header(name, value)
}
