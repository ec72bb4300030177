// The operator's dashboard: a Hono app that shows a gate's revenue, payments, prepaid balances and
// audit log, and an anchor's transactions. Its pages are rendered on the server and use no script.

import { type Context, Hono } from 'hono'
import type { Gate } from '../gate/gate.ts'
import { invalidOption } from '../options.ts'
import { equalInConstantTime } from '../stellar/crypto.ts'
import { within } from '../traffic/clock.ts'
import { Access } from './http/access.ts'
import { foreignForm, readForm } from './http/form.ts'
import { setHeaders } from './http/headers.ts'
import { Problem, problemOf } from './http/problem.ts'
import { layout } from './layout.ts'
import { type DashboardOptions, readOptions } from './options.ts'
import { problemPage } from './pages/problem.ts'
import { returnAddress, signInPage } from './pages/sign-in.ts'
import { anchorSubject, gateSubject, type Subject } from './routes.ts'
import type { OperatedAnchor } from './transactions/parts.ts'
import { baseOf, type Frame, href, type Page, type Waiting } from './view.ts'

/** Pages take milliseconds, so a store that needs this long is not working. */
const STORE_WAIT_MS = 4000

type Answer = Response | (Page & { waiting?: Waiting })

function subjectsOf(shown: Parameters<typeof dashboard>[0]): [Subject, ...Subject[]] {
  const isAnchor = (given: unknown): given is OperatedAnchor => 'operator' in Object(given)
  if (isAnchor(shown)) return [anchorSubject(shown)]
  const isPair = (given: unknown): given is { gate: Gate; anchor: unknown } =>
    'gate' in Object(given)
  if (!isPair(shown)) return [gateSubject(shown)]
  if (!isAnchor(shown.anchor)) throw invalidOption('anchor', 'must come from `createAnchor`')
  return [gateSubject(shown.gate), anchorSubject(shown.anchor)]
}

/**
 * The operator's pages for a gate's store, for an anchor, or for `{ gate, anchor }`, behind a
 * sign-in with `token`.
 *
 * @example
 * app.route('/admin', dashboard(gate, { token: process.env.DASHBOARD_TOKEN }))
 */
export function dashboard(
  shown: Gate | OperatedAnchor | { gate: Gate; anchor: OperatedAnchor },
  options: DashboardOptions,
): Hono {
  const subjects = subjectsOf(shown)
  const [first] = subjects
  const { clock } = first
  const own = readOptions(options)
  const access = new Access(own, clock)
  const shared = {
    clock,
    explorer: own.explorer,
    routesUrl: own.routesUrl,
    sections: subjects.flatMap(({ sections }) => sections),
  }

  // Each handler is wrapped in this. Middleware would also run for the host app's routes when the
  // dashboard is mounted at its root.
  const open =
    (answer: (view: Frame, c: Context) => Promise<Answer>, { network, reportError } = first) =>
    async (c: Context) => {
      setHeaders(c)
      const query = new URL(c.req.url).searchParams
      const view = { ...shared, network, query, base: baseOf(c), csrf: access.csrfTokenOf(c) }
      const page = await answer(view, c).catch((error): Answer => {
        const problem = problemOf(error)
        if (!problem) reportError(error)
        return problemPage(view, problem)
      })
      return 'title' in page ? c.html(layout(view, page, page.waiting), page.status ?? 200) : page
    }

  const signedIn = (answer: (view: Frame, c: Context) => Promise<Answer>, subject = first) =>
    open(async (view, c) => {
      if (view.csrf) return answer(view, c)
      const { pathname, search } = new URL(c.req.url)
      return signInPage(view, { next: pathname + search })
    }, subject)

  const posted = (
    act: (view: Frame, c: Context, form: URLSearchParams) => Promise<Answer>,
    subject = first,
  ) =>
    signedIn(async (view, c) => {
      const form = await readForm(c)
      if (!view.csrf || !equalInConstantTime(view.csrf, form.get('csrf') ?? '')) throw foreignForm()
      return act(view, c, form)
    }, subject)

  async function inTime(page: Promise<Page>): Promise<Answer> {
    const reading = Promise.all([page, ...subjects.map(({ waiting }) => waiting())])
    const read = await within(clock, STORE_WAIT_MS, reading)
    if (!read) throw new Problem(503, 'The store is not available', 'It did not answer in time.')
    const [shown, ...counts] = read
    return { ...shown, waiting: Object.assign({}, ...counts) }
  }

  const app = new Hono()
  // Both subjects have a page at `/`, where the first one's answers.
  for (const subject of subjects) {
    for (const [path, { get, post }] of Object.entries(subject.routes)) {
      app.get(
        path,
        signedIn((view, c) => inTime(get(view, idIn(c))), subject),
      )
      if (!post) continue
      app.post(
        path,
        posted(async (view, c, form) => {
          const outcome = await post(view, idIn(c), form)
          return typeof outcome === 'string' ? c.redirect(outcome, 303) : outcome
        }, subject),
      )
    }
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
  c.req.param('payment') ??
  c.req.param('balance') ??
  c.req.param('session') ??
  c.req.param('transaction') ??
  ''
