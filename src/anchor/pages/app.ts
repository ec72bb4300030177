// The routes of the hosted pages, below `/sep24/pages`.

import { type Context as Call, Hono } from 'hono'
import { getCookie, setCookie } from 'hono/cookie'
import { HTTPException } from 'hono/http-exception'
import { statusIn } from '../../sep/common/statuses.ts'
import { fingerprint, randomBytes, toHex } from '../../stellar/crypto.ts'
import { AnchorError } from '../errors.ts'
import { answerTo, waitForLimit } from '../routes/http.ts'
import { bodyOf } from '../routes/sep12-body.ts'
import type { Services } from '../services.ts'
import { personalDataOf, toTransaction } from '../transactions/transaction.ts'
import { priceFor } from './amount.ts'
import { advance, endVisit, type Place, replyFor } from './flow.ts'
import { PAGES_PATH } from './links.ts'
import { type Errors, type Question, readAnswers, type Scene } from './question.ts'
import { type Texts, textsFor } from './texts.ts'
import { readToken, signToken, type TokenUse } from './tokens.ts'
import { figuresOf } from './views/figures.ts'
import { formPage, type Refusal } from './views/form.ts'
import { layoutFor, problemPage } from './views/layout.ts'
import { statusPage } from './views/status.ts'
import {
  browserOf,
  callbacksIn,
  isSameBrowser,
  keptVisit,
  POST_MESSAGE,
  VisitRefused,
} from './visit.ts'

const COOKIE = 'tollgate_browser'

type Env = { Variables: { texts: Texts | undefined } }

class LinkExpired extends Error {}

export function pagesApp(services: Services): Hono<Env> {
  const { settings, books, cipher } = services
  const { headers, render } = layoutFor(settings)
  const base = `${settings.url}${PAGES_PATH}`
  const urlOf = (path: string, query: Record<string, string>) =>
    `${base}/${path}?${new URLSearchParams(query)}`
  const visitUrl = ({ texts }: Pick<Scene, 'texts'>, token: string, more = {}, path = 'visit') =>
    urlOf(path, { token, lang: texts.lang, ...more })

  async function open(c: Call<Env>, use: TokenUse, token = c.req.query('token') ?? '') {
    const claims = readToken(services, use, token)
    if (!claims) throw new LinkExpired()
    const record = await books.get(claims.jti)
    const texts = textsFor(settings.pages.texts, c.req.query('lang') ?? record.lang)
    c.set('texts', texts)
    return { services, record, transaction: toTransaction(record, cipher), texts, claims, token }
  }

  async function openVisit(c: Call<Env>, token?: string) {
    const opened = await open(c, 'visit', token)
    const { id = '', callback, on_change_callback } = opened.claims.data
    const caller = { id, callback, on_change_callback, browser: browserOf(getCookie(c, COOKIE)) }
    return { ...opened, visit: keptVisit(services, opened.record, caller) ?? caller }
  }

  async function show(c: Call<Env>, token: string, place: Place, refusal?: Refusal) {
    const { scene, question, review } = place
    const { texts, transaction, visit } = scene
    const seen = statusIn(24, transaction.status)
    const hasChanged = seen !== (c.req.query('seen') ?? 'incomplete')
    const hasEnded = !question && (await endVisit(scene))
    const messages = [
      ...(hasChanged ? [visit.on_change_callback] : []),
      ...(hasEnded ? [visit.callback] : []),
    ]
      .filter((callback) => callback === POST_MESSAGE)
      .map(() => replyFor(scene, transaction))
    const urls = question && {
      action: visitUrl(scene, token, { seen, form: keyOf(question) }),
      price: visitUrl(scene, token, {}, 'price'),
    }
    const page = urls
      ? formPage(scene, question, urls, refusal)
      : statusPage(scene, visitUrl(scene, token, { seen }), review)
    return c.html(render(texts, { ...page, messages }), refusal ? 400 : 200)
  }

  async function count({ record }: Scene) {
    if ((await waitForLimit(services, record.user ?? '')) === undefined) return
    throw new HTTPException(429, { message: 'Too many requests. Try again later.' })
  }

  const app = new Hono<Env>()
  app.use(async (c, next) => {
    for (const [name, value] of Object.entries(headers)) c.header(name, value)
    await next()
  })

  app.get('/more_info', async (c) => {
    const opened = await open(c, 'more_info')
    const page = statusPage(opened, visitUrl(opened, opened.token, {}, 'more_info'))
    return c.html(render(opened.texts, page))
  })

  app.get('/start', async (c) => {
    // A token for the business's own page must not be a way around that page's questions.
    if (settings.pages.url) throw new LinkExpired()
    const opened = await open(c, 'interactive')
    const tokenFor = (data: Record<string, string | undefined>) =>
      signToken(services, 'visit', { jti: opened.record.id, data })
    const cookie = getCookie(c, COOKIE)
    const kept = personalDataOf(opened.record, cipher).visit
    if (kept && !isSameBrowser(kept, browserOf(cookie))) throw new VisitRefused()
    if (kept) return c.redirect(visitUrl(opened, tokenFor({ id: kept.id })), 303)
    const token = tokenFor({ id: newSecret(), ...callbacksIn(services, c.req.query()) })
    if (!cookie) {
      const { pathname: path, protocol } = new URL(base)
      const secure = protocol === 'https:'
      setCookie(c, COOKIE, newSecret(), { path, secure, httpOnly: true, sameSite: 'Lax' })
    }
    return show(c, token, await advance(await openVisit(c, token)))
  })

  app.get('/visit', async (c) => {
    const scene = await openVisit(c)
    return show(c, scene.token, await advance(scene))
  })

  app.post('/visit', async (c) => {
    const scene = await openVisit(c)
    await count(scene)
    const place = await advance(scene)
    const { question } = place
    // A form that is sent twice is no longer the current one, and changes nothing.
    if (question && keyOf(question) === c.req.query('form')) {
      const refusal = await submit(c.req.raw, question, scene.texts)
      if (refusal) return show(c, scene.token, place, refusal)
    }
    const seen = c.req.query('seen') ?? 'incomplete'
    return c.redirect(visitUrl(scene, scene.token, { seen }), 303)
  })

  app.get('/price', async (c) => {
    const scene = await openVisit(c)
    await count(scene)
    const price = await priceFor(scene, c.req.query('amount'), c.req.query('funding_method'))
    // A sandboxed iframe has no origin of its own.
    c.header('Access-Control-Allow-Origin', '*')
    return c.json(typeof price === 'string' ? { error: price } : figuresOf(settings, price))
  })

  app.onError((thrown, c) => {
    // An expired link names no transaction, so its language has to come from the browser.
    const lang = c.req.query('lang') ?? c.req.header('Accept-Language')?.split(/[,;]/)[0]
    const texts = c.var.texts ?? textsFor(settings.pages.texts, lang)
    if (thrown instanceof LinkExpired || thrown instanceof VisitRefused) {
      const key = thrown instanceof LinkExpired ? 'linkExpired' : 'linkUsed'
      return c.html(render(texts, problemPage(texts, texts.say(key), texts.say(`${key}Help`))), 403)
    }
    const { status, error } = answerTo(services, thrown)
    const help = status >= 500 ? texts.say('failedHelp') : error
    const retry = status === 400 ? undefined : new URL(c.req.url).search
    return c.html(render(texts, problemPage(texts, texts.say('failed'), help, retry)), status)
  })
  return app
}

const newSecret = () => toHex(randomBytes(16))

const keyOf = ({ name, inputs }: Question) =>
  fingerprint(JSON.stringify([name, ...inputs.map((input) => input.name)])).slice(0, 12)

/** Saves the answers to a form, or says why not. */
async function submit(request: Request, question: Question, texts: Texts) {
  const refusal: Refusal = { values: {}, errors: {} }
  try {
    const { answers, errors } = readAnswers(question.inputs, await bodyOf(request), texts)
    refusal.values = { ...answers.values }
    const found: Errors | undefined =
      Object.keys(errors).length > 0 ? errors : await question.save(answers)
    return found && { ...refusal, errors: found }
  } catch (error) {
    const isUsers =
      error instanceof HTTPException ||
      (error instanceof AnchorError && error.code === 'invalid-request')
    if (!isUsers) throw error
    return { ...refusal, errors: { '': error.message } }
  }
}
