// The operator's dashboard: a Hono app that shows a gate's revenue, payments and audit log, and
// sends refunds. Its pages are rendered on the server and use no script.

import { type Context, Hono } from 'hono'
import { type Gate, partsOf } from '../gate/gate.ts'
import { equalInConstantTime } from '../stellar/crypto.ts'
import { within } from '../traffic/clock.ts'
import { Access } from './http/access.ts'
import { foreignForm, readForm } from './http/form.ts'
import { setHeaders } from './http/headers.ts'
import { Problem, problemOf } from './http/problem.ts'
import { layout } from './layout.ts'
import { type DashboardOptions, readOptions } from './options.ts'
import { attentionPage } from './pages/attention.ts'
import { paymentPage } from './pages/payment.ts'
import { paymentsPage } from './pages/payments.ts'
import { problemPage } from './pages/problem.ts'
import { refundPage, sendRefund } from './pages/refund.ts'
import { revenuePage } from './pages/revenue.ts'
import { sessionPage, sessionsPage } from './pages/sessions.ts'
import { returnAddress, signInPage } from './pages/sign-in.ts'
import { sponsorPage } from './pages/sponsor.ts'
import { baseOf, href, type Page, type View } from './view.ts'

/** Pages take milliseconds, so a store that needs this long is not working. */
const STORE_WAIT_MS = 4000

const PAGES: Record<string, (view: View, id: string) => Promise<Page>> = {
  '/': revenuePage,
  '/payments': paymentsPage,
  '/payments/:payment': paymentPage,
  '/payments/:payment/refund': refundPage,
  '/attention': attentionPage,
  '/sessions': sessionsPage,
  '/sessions/:session': sessionPage,
  '/sponsor': sponsorPage,
}

type Answer = Response | (Page & { waiting?: number })

/**
 * The operator's pages for a gate's store, behind a sign-in with `token`.
 *
 * @example
 * app.route('/admin', dashboard(gate, { token: process.env.DASHBOARD_TOKEN }))
 */
export function dashboard(gate: Gate, options: DashboardOptions): Hono {
  const { settings, store, clock, tokens, events } = partsOf(gate).engine.context
  const own = readOptions(options)
  const access = new Access(own, clock)
  const shared = { gate, settings, store, clock, tokens, places: 2, explorer: own.explorer }

  // Each handler is wrapped in this. Middleware would also run for the host app's routes when the
  // dashboard is mounted at its root.
  const open = (answer: (view: View, c: Context) => Promise<Answer>) => async (c: Context) => {
    setHeaders(c)
    const query = new URL(c.req.url).searchParams
    const view = { ...shared, query, base: baseOf(c), csrf: access.csrfTokenOf(c) }
    const page = await answer(view, c).catch((error): Answer => {
      const problem = problemOf(error)
      if (!problem) events.emit('error', { error })
      return problemPage(view, problem)
    })
    return 'title' in page ? c.html(layout(view, page, page.waiting), page.status ?? 200) : page
  }

  const signedIn = (answer: (view: View, c: Context) => Promise<Answer>) =>
    open(async (view, c) => {
      if (view.csrf) return answer(view, c)
      const { pathname, search } = new URL(c.req.url)
      return signInPage(view, { next: pathname + search })
    })

  const posted = (act: (view: View, c: Context, form: URLSearchParams) => Promise<Answer>) =>
    signedIn(async (view, c) => {
      const form = await readForm(c)
      if (!view.csrf || !equalInConstantTime(view.csrf, form.get('csrf') ?? '')) throw foreignForm()
      return act(view, c, form)
    })

  async function inTime(page: Promise<Page>): Promise<Answer> {
    const read = await within(clock, STORE_WAIT_MS, Promise.all([page, store.countOpen()]))
    if (!read) throw new Problem(503, 'The store is not available', 'It did not answer in time.')
    const [shown, { owed, flagged }] = read
    return { ...shown, waiting: owed + flagged }
  }

  const app = new Hono()
  for (const [path, page] of Object.entries(PAGES)) {
    app.get(
      path,
      signedIn((view, c) => inTime(page(view, idIn(c)))),
    )
  }
  app.post(
    '/payments/:payment/refund',
    posted(async (view, c, form) => {
      const outcome = await sendRefund(view, idIn(c), form)
      return typeof outcome === 'string' ? c.redirect(outcome, 303) : outcome
    }),
  )
  app.get(
    '/sign-in',
    open(async (view, c) => c.redirect(href(view, ''), 303)),
  )
  app.post(
    '/sign-in',
    open(async (view, c) => {
      const form = await readForm(c)
      const next = returnAddress(view, form.get('next'))
      if (!access.isToken(form.get('token') ?? '')) return signInPage(view, { next, refused: true })
      access.signIn(c, view.base)
      return c.redirect(next, 303)
    }),
  )
  app.post(
    '/sign-out',
    posted(async (view, c) => {
      access.signOut(c, view.base)
      return c.redirect(href(view, ''), 303)
    }),
  )
  // Redirects /admin/ to /admin, which Hono treats as different paths.
  app.get('*', async (c, next) => {
    const base = baseOf(c)
    return base && new URL(c.req.url).pathname === `${base}/` ? c.redirect(base, 303) : next()
  })
  return app
}

const idIn = (c: Context) => c.req.param('payment') ?? c.req.param('session') ?? ''
