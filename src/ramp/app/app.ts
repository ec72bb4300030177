// This folder shows a ramp to visitors, as JSON and as pages. This file is its Hono app. No route
// changes the catalogue or moves money.

import type { Context, Hono } from 'hono'
import { baseRoutePath } from 'hono/route'
import { Hono as TinyHono } from 'hono/tiny'
import { ProofError } from '../proofs/make.ts'
import type { Ramp } from '../ramp.ts'
import type { RoutesOptions } from '../routes/route.ts'
import { diagnosticsOf } from './diagnostics.ts'
import { type RoutesAppOptions, readAppOptions } from './options.ts'
import { contentSecurityPolicy, problemPage } from './pages/document.ts'
import { proofPage } from './pages/proof.ts'
import { searchPage } from './pages/search.ts'
import { Problem, problemOf } from './problem.ts'
import { bodyOf, queryOf, questionIn, unknownOption } from './requests.ts'

/**
 * Serves a page that compares a ramp's routes, and JSON under `/api`. It can be mounted under any
 * path, and has no sign-in of its own.
 *
 * @example
 * app.route('/routes', createRoutesApp(ramp))
 */
export function createRoutesApp(ramp: Ramp, options: RoutesAppOptions = {}): Hono {
  const { proofs, deadlineMs, maxConcurrent, horizonUrl, onError } = readAppOptions(options)
  const { catalogue, network } = ramp
  const policy = `${contentSecurityPolicy()}; frame-ancestors 'none'`

  let running = 0
  async function bounded<T>(work: () => Promise<T>): Promise<T> {
    if (running >= maxConcurrent) {
      throw new Problem(503, 'busy', 'Too many requests are running. Try again in a moment.')
    }
    running++
    return work().finally(() => running--)
  }

  // The request's signal is not passed on. Hanging up would free a place while anchors are still
  // being called.
  const compare = (question: RoutesOptions) =>
    bounded(() => ramp.routes({ ...question, deadlineMs }))

  const verify = (proof: object, signer?: string) =>
    bounded(() => ramp.verifyProof(proof, { signer, horizonUrl }))

  const proofOf = (c: Context) =>
    ramp.proof(c.req.param('id') ?? '').catch((error) => {
      // A visitor is not told whether an unfinished transfer has this id.
      if (error instanceof ProofError) throw new Problem(404, 'no-proof', 'There is no such proof.')
      // Any other failure is the operator's, even a `ConfigError`.
      throw new Error('The proof could not be made.', { cause: error })
    })

  function failed(c: Context, error: unknown): Problem {
    const problem = problemOf(error, onError)
    c.status(problem.status)
    if (problem.status === 503) c.header('Retry-After', '5')
    return problem
  }

  // Each handler is wrapped in `json` or `page`. Middleware would also run for the host app's
  // routes when this app is mounted at its root.
  const json = (answer: (c: Context) => Promise<object>) => async (c: Context) => {
    setCommonHeaders(c)
    const body = await answer(c).catch((error) => {
      const { code, message } = failed(c, error)
      return { error: { code, message } }
    })
    return c.json(body)
  }
  const page = (answer: (c: Context) => Promise<string>) => async (c: Context) => {
    setCommonHeaders(c)
    c.header('Content-Security-Policy', policy)
    return c.html(await answer(c).catch((error) => problemPage(failed(c, error).message)))
  }

  const search = page(async (c) => {
    const { from, to, amount, sort } = queryOf(c)
    const asked = { from, to, amount: amount?.trim(), sort }
    const [anchors, answer] = await Promise.all([
      catalogue.list(),
      from && to && amount
        ? compare(questionIn(asked)).catch((error) => failed(c, error).message)
        : undefined,
    ])
    return searchPage({ network, anchors, asked, answer })
  })

  const gets: Record<string, (c: Context) => Promise<object>> = {
    routes: async (c) => compare(questionIn(queryOf(c))),
    countries: async () => ({ countries: await catalogue.countries() }),
    anchors: async (c) => ({ anchors: await catalogue.list(queryOf(c)) }),
    diagnostics: async () => diagnosticsOf(network, await catalogue.list()),
    health: async () => ({ status: 'ok', network }),
    ...(proofs && { 'proofs/:id': proofOf }),
  }
  const posts: typeof gets = {
    routes: async (c) => compare(questionIn(await bodyOf(c))),
    'proofs/verify': async (c) => {
      const { signer, ...others } = queryOf(c)
      // A misspelt `signer` would otherwise pass for a check of the signer.
      for (const name in others) throw unknownOption(name)
      return verify(await bodyOf(c), signer)
    },
  }

  const app = new TinyHono()
  for (const [path, answer] of Object.entries(gets)) app.get(`/api/${path}`, json(answer))
  for (const [path, answer] of Object.entries(posts)) app.post(`/api/${path}`, json(answer))
  if (proofs) {
    app.get(
      '/proofs/:id',
      page(async (c) => {
        const proof = await proofOf(c)
        // Without the ledger the page is still worth having, and says that it is not verified.
        const verification = await verify(proof).catch((error) => void problemOf(error, onError))
        return proofPage(proof, verification)
      }),
    )
  }
  app.get('/', search)
  app.get('*', (c, next) => (isMountWithSlash(c) ? search(c) : next()))
  app.notFound(json(() => Promise.reject(new Problem(404, 'not-found', 'There is no such path.'))))
  return app as Hono
}

function setCommonHeaders(c: Context): void {
  c.header('Cache-Control', 'no-store')
  c.header('X-Content-Type-Options', 'nosniff')
}

/** True for `/routes/` in an app that is mounted at `/routes`, which Hono takes for another path. */
const isMountWithSlash = (c: Context) =>
  c.req.path.endsWith('/') &&
  c.req.path.split('/').length === baseRoutePath(c).split('/').length + 1 &&
  baseRoutePath(c) !== '/'
