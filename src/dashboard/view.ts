import type { Context as HonoContext } from 'hono'
import type { html } from 'hono/html'
import { baseRoutePath } from 'hono/route'
import type { ContentfulStatusCode } from 'hono/utils/http-status'
import type { Gate } from '../gate/gate.ts'
import type { Context } from '../payments/context.ts'
import type { DashboardSettings } from './options.ts'

export type Html = ReturnType<typeof html>
/** What a template takes. Plain text is escaped, and what is falsy is left out. */
export type Content = Html | string | false | null | undefined | Content[]

export type Section =
  'Revenue' | 'Payments' | 'Balances' | 'Attention' | 'Sessions' | 'Sponsor' | 'Transactions'
/** How many things in each section wait for the operator. */
export type Waiting = Partial<Record<Section, number>>
export type Page = { title: string; body: Html; section?: Section; status?: ContentfulStatusCode }

/** What every page knows about the dashboard and the request. */
export type Frame = Pick<Context, 'clock'> & {
  /** The CAIP-2 id of the network that the page is about. */
  network: string
  sections: Section[]
  explorer: DashboardSettings['explorer']
  routesUrl: string | undefined
  /** Where the dashboard is mounted, without a slash at the end. */
  base: string
  query: URLSearchParams
  /** The CSRF token for forms. It is set only if the visitor is signed in. */
  csrf: string | undefined
}

/** Everything that a gate's page needs to render one request. */
export type View = Frame &
  Pick<Context, 'settings' | 'store' | 'tokens' | 'payee'> & {
    gate: Gate
    /** How many decimal places the page's amounts are written with. `withPlacesFor` raises it. */
    places: number
  }

export type Query = Record<string, string | number | undefined>

export function href({ base }: Frame, path: string, query: Query = {}): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== '')
  const search = new URLSearchParams(given.map(([name, value]) => [name, `${value}`])).toString()
  return `${base + path || '/'}${search && `?${search}`}`
}

/**
 * The path at which the dashboard is mounted. It is cut from the request's URL, because the mount's
 * pattern may have parameters.
 */
export function baseOf(c: HonoContext): string {
  const depth = baseRoutePath(c).split('/').filter(Boolean).length
  const segments = new URL(c.req.url).pathname.split('/').filter(Boolean)
  return segments
    .slice(0, depth)
    .map((segment) => `/${segment}`)
    .join('')
}
