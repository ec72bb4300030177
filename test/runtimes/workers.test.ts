import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { receiptOf } from '../../src/client/index.ts'
import { rush, signedBuyers, statusesOf } from '../crowd/crowd.ts'
import { visit } from '../support/forge.ts'
import { tollgate } from '../support/process.ts'
import { MODES, openWorld, PRICE, SECRET } from '../support/world.ts'
import { bundleWorker, startWorker, wrangler } from './workerd.ts'

const script = await bundleWorker('examples/worker/src/index.ts')
const until = (check) => vi.waitFor(check, { timeout: 30_000, interval: 20 })

/** The example Worker. With `held`, a ledger closes only when the test says so. */
async function openWorker({ mode, channels = 0, flags, held = false } = {}) {
  const world = await openWorld({ real: true })
  const { sandbox, sponsor, recipient, directory } = world
  const vars = { RECIPIENT: recipient.address, MPP_SECRET_KEY: SECRET, RPC_URL: sandbox.rpcUrl }
  if (mode === 'sponsored')
    Object.assign(vars, { SPONSOR_SECRET: sponsor.secret, CHANNELS: channels })
  if (channels > 0) {
    const created = await tollgate(['channels', 'create', '--count', `${channels}`], { env: vars })
    expect(created.code).toBe(0)
  }
  world.ledgers.held = held
  async function start() {
    const worker = await startWorker(script, {
      sandbox,
      vars,
      flags,
      persistIn: join(directory, 'state'),
    })
    onTestFinished(worker.stop)
    return { ...worker, url: `${worker.origin}/weather`, fetch }
  }
  return { ...world, start, worker: await start() }
}

describe.each([
  ['web APIs alone', ['no_nodejs_compat', 'no_nodejs_compat_v2']],
  ["Node's APIs", ['nodejs_compat']],
])('with %s', (_, flags) => {
  test.each(MODES)('%s: a request is paid for and served', async (mode) => {
    const { worker, client, sellerBalance, payer, sandbox } = await openWorker({ mode, flags })
    const response = await client(undefined, { mode }).fetch(worker.url)
    expect([await response.json(), sellerBalance()]).toEqual([
      { forecast: 'sunny', for: payer.address },
      PRICE,
    ])
    expect([receiptOf(response).reference, worker.logged]).toEqual([
      sandbox.transactions()[0].hash,
      [],
    ])
  })
})

test('20 sponsored buyers at once share a ledger', async () => {
  const world = await openWorker({ mode: 'sponsored', channels: 20, held: true })
  const answers = rush(await signedBuyers(world, world.worker, 20))
  await until(() => expect(world.sandbox.queued).toBe(20))
  world.sandbox.closeLedger()
  expect([statusesOf(await answers), world.sellerBalance()]).toEqual([
    Array(20).fill(200),
    20n * PRICE,
  ])
  expect(world.worker.logged).toEqual([])
})

test('it starts, and answers 402, with no call to a node that hangs', async () => {
  const { sandbox, worker } = await openWorker({ mode: 'sponsored' })
  sandbox.inject({ hang: true })
  expect([(await fetch(worker.url)).status, sandbox.calls]).toEqual([402, {}])
})

describe('of two overlapping paid requests', () => {
  /** Gives what each request ends in. The first is watching the ledger before the second comes. */
  async function overlap(world, signal) {
    const { sandbox, worker } = world
    const answers = []
    for (const init of [{ signal }, {}]) {
      const { pay, present } = await visit(world, worker)
      const credential = await pay('pull', { payer: sandbox.createAccount({ usdc: '1' }) })
      const answer = present(credential, init)
      answers.push(answer.then(({ status }) => status).catch(({ name }) => name))
      await until(() => expect(sandbox.queued).toBe(answers.length))
      await until(() => expect(sandbox.calls.getEvents).toBeGreaterThan(0))
    }
    sandbox.setCapacity(1)
    return answers
  }

  test.each([
    ['by default', undefined],
    ['where the runtime tells of it', ['enable_request_signal']],
  ])('aborting the first does not stall the second, %s', async (_, flags) => {
    const world = await openWorker({ flags, held: true })
    const leaving = new AbortController()
    const answers = await overlap(world, leaving.signal)
    leaving.abort()
    // The runtime may let an aborted request run on, so the second has to outlast it either way.
    world.sandbox.closeLedger()
    await sleep(2000)
    world.sandbox.closeLedger()
    expect(await Promise.all(answers)).toEqual(['AbortError', 200])
  })
})

describe.each(['pull', 'sponsored'])('%s: a restart mid-payment loses nothing', (mode) => {
  /** The payment is recorded, and the Worker dies before its transaction reaches the network. */
  async function interrupted() {
    const world = await openWorker({ mode })
    const { pay, present } = await visit(world, world.worker)
    const credential = await pay(mode)
    const mend = world.sandbox.inject({ method: 'sendTransaction', hang: true })
    const cut = present(credential).catch(() => 'cut')
    await until(() => expect(world.sandbox.calls.sendTransaction).toBe(1))
    await world.worker.stop()
    mend()
    expect([await cut, world.sellerBalance()]).toEqual(['cut', 0n])
    const worker = await world.start()
    return { ...world, worker, again: () => present(credential, { url: worker.url }) }
  }

  test('when the buyer comes back', async () => {
    const { again, sellerBalance } = await interrupted()
    expect([(await again()).status, (await again()).status, sellerBalance()]).toEqual([
      200,
      402,
      PRICE,
    ])
  })

  test('when the cron trigger comes first', async () => {
    const { worker, again, sellerBalance } = await interrupted()
    expect(wrangler.triggers.crons).toHaveLength(1)
    expect([(await worker.cron()).status, sellerBalance()]).toEqual([200, PRICE])
    expect([(await again()).status, sellerBalance()]).toEqual([200, PRICE])
  })
})
