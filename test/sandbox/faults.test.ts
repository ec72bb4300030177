import { describe, expect, test } from 'vitest'
import { world } from './world.ts'

const HEALTH = { jsonrpc: '2.0', id: 1, method: 'getHealth' }

describe.each(['over HTTP', 'in process'])('%s', (transport) => {
  async function setUp() {
    const w = await world()
    const transaction = (await w.prepare(w.alice, w.pay())).toXdr()
    const fetcher = transport === 'in process' ? w.sandbox.fetch : fetch
    const message = { ...HEALTH, method: 'sendTransaction', params: { transaction } }
    const submit = (init) => w.post(message, init, fetcher)
    /** Resolves once a call has reached the fault. */
    const arrival = (fault) =>
      new Promise((resolve) => {
        const when = () => {
          resolve()
          return true
        }
        w.sandbox.inject({ ...fault, when })
      })
    return { ...w, submit, arrival }
  }

  test('an HTTP failure keeps the call from running', async () => {
    const { sandbox, submit } = await setUp()
    sandbox.inject({ times: 1, status: 429, headers: { 'Retry-After': '2' } })
    const response = await submit()
    expect([response.status, response.headers.get('retry-after')]).toEqual([429, '2'])
    expect(sandbox.queued).toBe(0)
    expect((await submit()).status).toBe(200)
    expect(sandbox.calls.sendTransaction).toBe(2)
  })

  test.each([
    ['request', 0],
    ['reply', 1],
  ])('a dropped %s leaves %i queued', async (drop, queued) => {
    const { sandbox, submit } = await setUp()
    sandbox.inject({ method: 'sendTransaction', drop })
    await expect(submit()).rejects.toThrow(TypeError)
    expect(sandbox.queued).toBe(queued)
  })

  test('a delay runs on the clock', async () => {
    const { sandbox, clock, submit, arrival } = await setUp()
    const arrived = arrival({ delayMs: 5000 })
    const pending = submit()
    await arrived
    clock.advance(4999)
    expect(sandbox.queued).toBe(0)
    clock.advance(1)
    expect((await (await pending).json()).result.status).toBe('PENDING')
  })

  test('a hanging call ends when its signal aborts', async () => {
    const { submit, arrival } = await setUp()
    const [arrived, controller] = [arrival({ hang: true }), new AbortController()]
    const pending = submit({ signal: controller.signal })
    await arrived
    controller.abort(new Error('enough'))
    await expect(pending).rejects.toThrow('enough')
  })

  test.each([{ hang: true }, { delayMs: 1 }])('closing cuts a call held by %j', async (fault) => {
    const { sandbox, submit, arrival } = await setUp()
    const arrived = arrival(fault)
    const outcome = submit().catch((error) => error)
    await arrived
    await sandbox.close()
    expect(await outcome).toBeInstanceOf(TypeError)
    await expect(submit()).rejects.toThrow(TypeError)
  })
})

test('a fault is limited by method and by time, or removed', async () => {
  const { sandbox, clock, call } = await world()
  const error = { code: -32001, message: 'timed out' }
  sandbox.inject({ method: 'getHealth', forMs: 4000, error })
  const remove = sandbox.inject({ when: ({ params }) => params.marked === true, error })
  const errors = async () => [
    (await call('getHealth')).error,
    (await call('getNetwork')).error,
    (await call('getNetwork', { marked: true })).error,
  ]
  expect(await errors()).toEqual([error, undefined, error])
  clock.advance(4000)
  remove()
  expect(await errors()).toEqual([undefined, undefined, undefined])
})

test('a result is replaced without the call, or rewritten after it', async () => {
  const { sandbox, alice, prepare, pay, send } = await world()
  const tx = await prepare(alice, pay())
  sandbox.inject({ times: 1, result: { status: 'PENDING' } })
  sandbox.inject({ times: 1, result: (real) => ({ ...real, status: 'TRY_AGAIN_LATER' }) })
  expect([await send(tx), sandbox.queued]).toEqual(['PENDING', 0])
  expect([await send(tx), sandbox.queued]).toEqual(['TRY_AGAIN_LATER', 1])
})

test('onCall sees a call after it has run', async () => {
  const { sandbox, alice, prepare, pay, send, call } = await world()
  const tx = await prepare(alice, pay())
  const seen = []
  const stop = sandbox.onCall(({ method, params }) => seen.push([method, params, sandbox.queued]))
  await send(tx)
  stop()
  await call('getHealth')
  expect(seen).toEqual([['sendTransaction', { transaction: tx.toXdr() }, 1]])
})

test('ledgers close on the clock, and a paused network becomes unhealthy', async () => {
  const { sandbox, clock, call } = await world({ ledgerMs: 5000 })
  const first = sandbox.ledger
  const closes = []
  sandbox.onLedger(({ sequence }) => closes.push(sequence - first))
  clock.advance(10_000)
  expect((await call('getHealth')).result.latestLedgerCloseTime).toBe(String(clock.now() / 1000))
  sandbox.pause()
  clock.advance(31_000)
  expect((await call('getHealth')).error.code).toBe(-32603)
  sandbox.resume()
  sandbox.resume()
  clock.advance(5000)
  expect((await call('getHealth')).result.status).toBe('healthy')
  await sandbox.close()
  clock.advance(5000)
  expect(closes).toEqual([1, 2, 3])
})
