import { describe, expect, test, vi } from 'vitest'
import { charge } from '../../src/adapters/express/index.ts'
import { EXPRESSES } from './frameworks.ts'
import { hasReceipt, KEYED, openStage } from './stage.ts'

describe.each(EXPRESSES)('%s', (_, express) => {
  const open = (before, ...after) =>
    openStage((gate) => express().get('/goods', before, charge(gate, { amount: '0.01' }), after))

  test("later middleware may ask for the head by Node's private names", async () => {
    // As express-session does in `end`, and compression 1.7 in each `write`.
    function wrapEnd(_req, res, next) {
      const { end } = res
      res.end = (chunk) => {
        if (!res._header) res._implicitHeader()
        return end.call(res, chunk)
      }
      next()
    }
    const { buy } = await open([], wrapEnd, (_, res) => res.write('go') && res.end('ods'))
    const response = await (await buy())()
    expect([await response.text(), hasReceipt(response)]).toEqual(['goods', true])
  })

  test('goods that are sent just before a throw do not leave with the failed run', async () => {
    let runs = 0
    function handler(_, res) {
      res.send('goods')
      if (runs++ === 0) throw new Error('no')
    }
    const onError = (_error, _req, res, _next) => res.headersSent || res.sendStatus(500)
    const { buy, errors } = await open([], handler, onError)
    const present = await buy()
    const failed = await present()
    expect([failed.status, await failed.text(), errors[0].message]).toEqual([500, '', 'no'])
    expect(await (await present()).text()).toBe('goods')
  })

  const raise = (_req, _res, next) => next(new Error('no'))

  test('a request that an error handler lets go on is delivered', async () => {
    const forgive = (_error, _req, _res, next) => next()
    const { buy, states, errors } = await open([], raise, forgive, (_, res) => res.send('goods'))
    const response = await (await buy())()
    expect([hasReceipt(response), await states(), errors]).toEqual([true, ['delivered'], []])
  })

  test('an error page stays one if its handler calls `next` afterwards', async () => {
    const apologise = (_error, _req, res, next) => res.send('sorry') && next()
    const { buy, states } = await open([], raise, apologise, () => {})
    expect([await (await (await buy())()).text(), await states()]).toEqual(['sorry', ['paid']])
  })

  test('a request that earlier middleware has timed out keeps its payment', async () => {
    let [isLate, runs] = [false, 0]
    function timeOut(_req, res, next) {
      next()
      if (isLate) res.sendStatus(503)
    }
    const handler = (_, res) => ++runs && res.writeHead(200).end('goods')
    const { buy, errors, states } = await open(timeOut, handler)
    const present = await buy()
    isLate = true
    expect((await present(KEYED)).status).toBe(503)
    await vi.waitFor(() => expect(errors[0]?.message).toMatch(/Earlier middleware answered/), 5000)
    expect([runs, await states()]).toEqual([0, ['paid']])
    isLate = false
    await vi.waitFor(async () => expect(await (await present(KEYED)).text()).toBe('goods'))
  })
})
