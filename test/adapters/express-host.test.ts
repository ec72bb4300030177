import { describe, expect, onTestFinished, test } from 'vitest'
import { charge } from '../../src/adapters/express/index.ts'
import { PRICE } from '../support/world.ts'
import { EXPRESSES } from './frameworks.ts'
import { openStage, serveOn } from './stage.ts'

const CENT = { amount: '0.01' }
const goods = (_, res) => res.send('goods')
const explain = (error, _req, res, _next) => res.end(error.message)

describe.each(EXPRESSES)('%s', (_, express) => {
  const open = (price = CENT, ...handlers) =>
    openStage((gate) => express().get('/goods', charge(gate, price), handlers, goods).use(explain))

  test.each([
    [
      'a server that is not Express',
      (paid) => (req, res) => paid(req, res, (error) => res.end(error?.message ?? 'goods')),
      /must be an Express 4 or 5 app/,
    ],
    [
      'a route of an unknown router',
      (paid) => {
        const route = { stack: [new (class Layer {})()] }
        const enter = (req, _res, next) => Object.assign(req, { route }) && next()
        return express().use(enter, paid, goods, explain)
      },
      /must be an Express 4 or 5 app/,
    ],
    [
      'an app with a read-only `req.payment`',
      (paid) => {
        const app = express().use(paid, goods, explain)
        Object.defineProperty(app.request, 'payment', { get: () => 'its own' })
        return app
      },
      /`req.payment` read-only/,
    ],
    [
      'an app that has sent the headers',
      (paid) => express().use((_, res, next) => res.flushHeaders() ?? next(), paid, goods, explain),
      /Earlier middleware answered/,
    ],
  ])('%s takes no payment, and says why', async (_, build, reason) => {
    const { gate, world, buy, states } = await open()
    const url = `${await serveOn(build(charge(gate, CENT)))}/goods`
    const present = await buy('/goods', { mode: 'pull' })

    for (const response of [await fetch(url), await present({ url })]) {
      expect(response.headers.has('WWW-Authenticate')).toBe(false)
      expect(await response.text()).toMatch(reason)
    }
    expect([world.sandbox.queued, world.sellerBalance(), await states()]).toEqual([0, 0n, []])
    expect([await (await present()).text(), world.sellerBalance()]).toEqual(['goods', PRICE])
  })

  test.each([
    [new Error('no price'), 'no price'],
    [undefined, 'Rejected promise'],
    ['route', 'Rejected promise'],
  ])('a price function that rejects with %s reaches the error handler', async (reason, text) => {
    const { origin } = await open(() => Promise.reject(reason))
    expect(await (await fetch(`${origin}/goods`)).text()).toBe(text)
  })

  test('an error handler that rejects is followed by the next, and the payment is kept', async () => {
    const raise = (_req, _res, next) => next(new Error('first'))
    const reject = (_error, _req, _res, _next) => Promise.reject(new Error('second'))
    const { buy, states } = await open(CENT, raise, reject)
    expect([await (await (await buy())()).text(), await states()]).toEqual(['second', ['paid']])
  })

  test('a price function sees the host with its port, and a forwarded one if it is trusted', async () => {
    const [urls, warnings] = [[], []]
    const warn = (warning) => warnings.push(warning.message)
    process.on('deprecation', warn)
    onTestFinished(() => void process.off('deprecation', warn))
    const app = express()
    const price = ({ url }) => urls.push(url) && '0.01'
    const { origin } = await openStage((gate) => app.use(charge(gate, price)))
    const headers = { 'X-Forwarded-Host': 'shop.test:8443, inner.test' }

    await fetch(`${origin}/goods`, { headers })
    app.set('trust proxy', true)
    await fetch(`${origin}/goods`, { headers })
    expect([urls, warnings]).toEqual([[`${origin}/goods`, 'http://shop.test:8443/goods'], []])
  })
})

test('on Express 4, a rejection that a wrapper passes on is not passed on again', async () => {
  const [[, express]] = EXPRESSES
  const seen = []
  // What express-async-errors makes of each handler.
  function wrapped(_req, _res, next) {
    const running = Promise.reject(new Error('no'))
    running.catch(next)
    return running
  }
  const note = (error, _req, res, _next) => seen.push(error.message) && res.sendStatus(500)
  const { buy } = await openStage((gate) => express().use(charge(gate, CENT), wrapped, note, note))
  expect([(await (await buy())()).status, seen]).toEqual([500, ['no']])
})
