// Links to the page that compares anchors' routes, which another app serves.

import { html } from 'hono/html'
import type { Content, Frame } from './view.ts'

/** Where `tollgate routes --serve` listens by default. */
export const ROUTES_COMMAND_PORT = 4403
export const ROUTES_COMMAND_URL = `http://127.0.0.1:${ROUTES_COMMAND_PORT}`

/** `search` fills in the page's form. There is no link without the `routesUrl` option. */
export function routesLink({ routesUrl }: Frame, label: string, search = {}): Content {
  if (!routesUrl) return undefined
  const query = `${new URLSearchParams(search)}`
  const address = routesUrl.replace(/^[^#]*/, (page) =>
    query ? `${page}${page.includes('?') ? '&' : '?'}${query}` : page,
  )
  const title =
    routesUrl === ROUTES_COMMAND_URL && html` title="Start it with: tollgate routes --serve"`
  return html`<a class="out" href="${address}"${title}>${label}</a>`
}

/** Says how to start the page, if it is the command's. */
export const startHint = ({ routesUrl }: Frame): Content =>
  routesUrl === ROUTES_COMMAND_URL && html` (needs <code>tollgate routes --serve</code> running)`
