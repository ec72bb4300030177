// The operator's dashboard: a Hono app that shows a gate's revenue, payments, prepaid balances and
// audit log, sends refunds and closes balances. Its pages are rendered on the server and use no script.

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
import { balancePage } from './pages/balance.ts'
import { balancesPage } from './pages/balances.ts'
import { closePage, sendClose } from './pages/close.ts'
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
  '/balances': balancesPage,
  '/balances/:balance': balancePage,
  '/balances/:balance/close': closePage,
  '/attention': attentionPage,
  '/sessions': sessionsPage,
  '/sessions/:session': sessionPage,
  '/sponsor': sponsorPage,
}

/** The forms that send money. Each gives the URL to go to, or a page that says what is wrong. */
const ACTIONS = {
  '/payments/:payment/refund': sendRefund,
  '/balances/:balance/close': sendClose,
}

type Answer = Response | (Page & { waiting?: number })

/**
 * The operator's pages for a gate's store, behind a sign-in with `token`.
 *
 * @example
 * app.route('/admin', dashboard(gate, { token: process.env.DASHBOARD_TOKEN }))
 */
export function dashboard(gate: Gate, options: DashboardOptions): Hono {
  const { settings, store, clock, tokens, payee, events } = partsOf(gate).engine.context
  const own = readOptions(options)
  const access = new Access(own, clock)
  const shared = { gate, settings, store, clock, tokens, payee, places: 2, explorer: own.explorer }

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
    const reading = Promise.all([page, store.countOpen(), store.countUnreturned()])
    const read = await within(clock, STORE_WAIT_MS, reading)
    if (!read) throw new Problem(503, 'The store is not available', 'It did not answer in time.')
    const [shown, { owed, flagged }, unreturned] = read
    return { ...shown, waiting: owed + flagged + unreturned }
  }

  const app = new Hono()
  for (const [path, page] of Object.entries(PAGES)) {
    app.get(
      path,
      signedIn((view, c) => inTime(page(view, idIn(c)))),
    )
  }
  for (const [path, act] of Object.entries(ACTIONS)) {
    app.post(
      path,
      posted(async (view, c, form) => {
        const outcome = await act(view, idIn(c), form)
        return typeof outcome === 'string' ? c.redirect(outcome, 303) : outcome
      }),
    )
  }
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

const idIn = (c: Context) =>
  c.req.param('payment') ?? c.req.param('balance') ?? c.req.param('session') ?? ''
