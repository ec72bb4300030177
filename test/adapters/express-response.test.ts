import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createReadStream, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { setTimeout as sleep } from 'node:timers/promises'
import compression from 'compression'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { charge } from '../../src/adapters/express/index.ts'
import { sqliteStore } from '../../src/store/sqlite.ts'
import { PRICE, problemOf, tempDir } from '../support/world.ts'
import { EXPRESSES } from './frameworks.ts'
import { hasReceipt, KEYED, openStage, rawRequest, textReader } from './stage.ts'

const FILE = import.meta.filename
const TEXT = readFileSync(FILE, 'utf8')
const sendFile = (res, path = FILE) => res.sendFile(path, { dotfiles: 'allow' })

describe.each(EXPRESSES)('%s', (_, express) => {
  const open = (handler, { before = [], after = [], onError } = {}) =>
    openStage((gate) => {
      const app = express().get('/goods', before, charge(gate, { amount: '0.01' }), after, handler)
      return onError ? app.use((error, _req, res, _next) => onError(res, error)) : app
    })

  describe.each([
    ['no compression', {}, null],
    ['compression before the gate', { before: compression() }, 'gzip'],
    ['compression after the gate', { after: compression() }, 'gzip'],
  ])('with %s', (_, middleware, encoding) => {
    const ways = {
      json: (res) => res.json(TEXT),
      send: (res) => res.send(TEXT),
      end: (res) => res.type('text').end(Buffer.from(TEXT).toString('hex'), 'hex'),
      write(res) {
        res.type('text').write(TEXT.slice(0, 9))
        setImmediate(() => res.end(TEXT.slice(9)))
      },
      writeHead: (res) => res.writeHead(200, 'Fine', ['Content-Type', 'text/plain']).end(TEXT),
      sendFile: (res) => sendFile(res.type('text')),
      pipe: (res) => createReadStream(FILE).pipe(res.type('text')),
    }

    test('each way to answer arrives whole with a receipt, and replays', async () => {
      const runs = []
      const { buy, world } = await open(
        ({ query }, res) => runs.push(query.way) && ways[query.way](res),
        middleware,
      )
      for (const way of Object.keys(ways)) {
        const present = await buy(`/goods?way=${way}`)
        for (const _ of ['first', 'replay']) {
          const response = await present(KEYED)
          expect(await (way === 'json' ? response.json() : response.text()), way).toBe(TEXT)
          expect(response.headers.get('Content-Encoding'), way).toBe(encoding)
          expect(hasReceipt(response), way).toBe(true)
        }
      }
      expect([runs, world.sellerBalance()]).toEqual([Object.keys(ways), 7n * PRICE])
    })

    test('`flushHeaders` sends the head, and `flush` each event', async () => {
      const started = Promise.withResolvers()
      const { buy } = await open((_, res) => {
        res.type('text/event-stream').flushHeaders()
        started.resolve(res)
      }, middleware)
      const response = await (await buy())()
      const [res, readUntil] = [await started.promise, textReader(response)]
      expect([hasReceipt(response), res.headersSent]).toEqual([true, true])
      res.write('first')
      res.flush?.()
      expect(await readUntil('first')).toBe('first')
      await new Promise((resolve) => res.end('last').once('finish', resolve))
      expect(await readUntil('last')).toBe('firstlast')
    })

    test('a buyer who does not read holds the writer back, and one who leaves stops it', async () => {
      const [chunk, stopped] = [randomBytes(256 * 1024), Promise.withResolvers()]
      const MANY = 200
      let written = 0
      function* chunks() {
        for (; written < MANY; written++) yield chunk
      }
      const { origin, buy } = await open((_, res) => {
        const source = Readable.from(chunks(), { highWaterMark: 1 })
        stopped.resolve(pipeline(source, res.type('text')).catch(() => 'stopped'))
      }, middleware)
      const { credential } = await buy()
      const headers = { ...KEYED.headers, Authorization: credential, 'Accept-Encoding': 'gzip' }
      const response = await rawRequest(origin, '/goods', { headers })

      let stalledAt = -1
      while (stalledAt !== written) {
        stalledAt = written
        await sleep(100)
      }
      expect(stalledAt).toBeLessThan(MANY / 2)
      response.on('data', () => written > stalledAt + 2 && response.destroy())
      expect(await stopped.promise).toBe('stopped')
    })
  })

  test('`sendFile` answers a range and a conditional request, and `redirect` redirects', async () => {
    const { buy } = await open(({ query }, res) =>
      query.to ? res.redirect(query.to) : sendFile(res),
    )
    const part = await (await buy())({ headers: { Range: 'bytes=0-5' } })
    expect([part.status, await part.text(), hasReceipt(part)]).toEqual([206, 'import', true])
    expect(part.headers.get('Cache-Control')).toBe('private, max-age=0')
    // `fetch` would add `no-cache` to a conditional request that has no such header.
    const headers = { 'If-None-Match': part.headers.get('ETag'), 'Cache-Control': 'max-age=0' }
    const same = await (await buy())({ headers })
    expect([same.status, hasReceipt(same)]).toEqual([304, true])
    const moved = await (await buy('/goods?to=/there'))()
    expect([moved.headers.get('Location'), hasReceipt(moved)]).toEqual(['/there', true])
  })

  test('`write` calls back once a chunk is taken, after which its buffer is free', async () => {
    const buffer = Buffer.alloc(50_000)
    const { buy } = await open(async (_, res) => {
      for (const letter of 'abc') await new Promise((done) => res.write(buffer.fill(letter), done))
      res.end()
    })
    const text = await (await (await buy())()).text()
    expect([text.length, text.replace(/(.)\1+/g, '$1')]).toEqual([150_000, 'abc'])
  })

  test('a paid HEAD gets the head alone', async () => {
    const { buy } = await open((_, res) => res.send('goods'))
    const response = await (await buy('/goods', { method: 'HEAD' }))()
    expect([response.headers.get('Content-Length'), hasReceipt(response)]).toEqual(['5', true])
  })

  const fail = () => {
    throw new Error('no')
  }

  test.each([
    ['a throw', fail],
    ['a rejection', async () => fail()],
    ['`next(error)`', (_res, next) => setImmediate(next, new Error('no'))],
    ['a missing file', (res) => sendFile(res, `${FILE}.missing`)],
  ])('%s that the error handler answers with 200 delivers nothing', async (_, failing) => {
    let runs = 0
    const { buy, errors } = await open(
      (_, res, next) => (runs++ ? res.send('goods') : failing(res, next)),
      { onError: (res) => res.status(200).send('sorry') },
    )
    const present = await buy()
    const failed = await present(KEYED)
    expect([await failed.text(), hasReceipt(failed), errors.length]).toEqual(['sorry', false, 1])
    expect(await (await present(KEYED)).text()).toBe('goods')
  })

  test.each([
    ['a throw after the first write', (res) => res.write('part') && fail()],
    ['a source that fails', (res) => pipeline(createReadStream(`${FILE}.missing`), res)],
  ])('%s cuts the response off, and leaves the payment', async (_, failing) => {
    let runs = 0
    const { buy, errors } = await open((_, res) => (runs++ ? res.send('goods') : failing(res)), {
      onError: (res) => res.status(500).send('sorry'),
    })
    const present = await buy()
    await expect(present().then((response) => response.text())).rejects.toThrow()
    await vi.waitFor(async () => expect(await (await present()).text()).toBe('goods'))
    expect([runs, errors.length]).toEqual([2, 1])
  })

  test('an error that becomes a 4xx is taken at its word', async () => {
    const { buy, errors, states } = await open((_req, _res, next) => next({ status: 404 }))
    const response = await (await buy())()
    expect([response.status, hasReceipt(response)]).toEqual([404, false])
    expect([await states(), errors]).toEqual([['owed'], []])
  })

  test("`next('route')` is no error", async () => {
    const { buy, states } = await openStage((gate) =>
      express()
        .get('/goods', charge(gate, { amount: '0.01' }), (_req, _res, next) => next('route'))
        .get('/goods', (_, res) => res.send('goods')),
    )
    expect([await (await (await buy())()).text(), await states()]).toEqual(['goods', ['delivered']])
  })

  test("earlier middleware's headers are each request's own, and its caching loses", async () => {
    let visits = 0
    function before(_req, res, next) {
      res.set({ 'Cache-Control': 'public, max-age=3600', 'CDN-Cache-Control': 'max-age=3600' })
      res.set('X-Visit', `${++visits}`).append('Set-Cookie', `visit=${visits}`)
      next()
    }
    const { origin, buy } = await open((_, res) => res.append('Set-Cookie', 'a=1').end(), {
      before,
    })
    const present = await buy()
    const answers = [await fetch(`${origin}/goods`), await present(KEYED), await present(KEYED)]
    const names = ['Cache-Control', 'CDN-Cache-Control', 'X-Visit', 'Set-Cookie']
    expect(answers.map(({ headers }) => names.map((name) => headers.get(name)))).toEqual([
      ['no-store', null, '2', 'visit=2'],
      ['private, max-age=3600', null, '3', 'visit=3, a=1'],
      ['private, max-age=3600', null, '4', 'visit=4, a=1'],
    ])
  })

  test('nothing of a response leaves if its delivery cannot be committed', async () => {
    const store = sqliteStore(join(tempDir(), 'books.db'))
    async function handler(_, res) {
      await store.close()
      res.set('X-Goods', 'secret').send('goods')
    }
    const build = (gate) => express().get('/goods', charge(gate, { amount: '0.01' }), handler)
    const response = await (await (await openStage(build, { store })).buy())()
    expect([response.headers.has('X-Goods'), hasReceipt(response)]).toEqual([false, false])
    expect(await problemOf(response)).toMatchObject({
      code: 'store-unavailable',
      challenged: false,
    })
  })

  test('a handler that gives up on a departed buyer fails its run after 30 seconds', async () => {
    const [leaving, left] = [new AbortController(), Promise.withResolvers()]
    const { buy, errors } = await open((_, res) => {
      if (leaving.signal.aborted) return res.send('goods')
      vi.useFakeTimers({ toFake: ['setTimeout'] })
      left.resolve(once(res, 'close'))
      leaving.abort()
    })
    onTestFinished(() => vi.useRealTimers())
    const present = await buy()
    await expect(present({ signal: leaving.signal })).rejects.toThrow()
    await left.promise
    await vi.advanceTimersByTimeAsync(29_000)
    expect(errors).toEqual([])
    await vi.advanceTimersByTimeAsync(1000)
    vi.useRealTimers()
    await vi.waitFor(async () => expect(await (await present()).text()).toBe('goods'))
    expect(errors[0].message).toMatch(/buyer left/)
  })
})
