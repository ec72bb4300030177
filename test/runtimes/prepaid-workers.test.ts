import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished, test } from 'vitest'
import { receiptOf } from '../../src/client/index.ts'
import { fieldsOf, TOKEN, visitor } from '../dashboard/desk.ts'
import { textOf, times, units } from '../prepaid/shop.ts'
import { openWorld, SECRET } from '../support/world.ts'
import { bundleWorker, startWorker } from './workerd.ts'

const script = await bundleWorker('test/runtimes/prepaid.worker.ts')

async function openWorker({ idleMs = 60_000, flags } = {}) {
  const world = await openWorld({ real: true })
  const { sandbox, recipient, payer } = world
  const vars = {
    ...{ RPC_URL: sandbox.rpcUrl, RECIPIENT: recipient.address, MPP_SECRET_KEY: SECRET },
    ...{ REFUND_SECRET: recipient.secret, DASHBOARD_TOKEN: TOKEN, IDLE_MS: idleMs },
  }
  const worker = await startWorker(script, { sandbox, vars, flags })
  onTestFinished(worker.stop)
  const client = world.client(undefined, { prepaid: { deposit: '2' } })
  const buy = (path) => client.fetch(worker.origin + path)
  const balance = async () => (await (await fetch(`${worker.origin}/balances`)).json())[0]
  function expectKept(amount) {
    expect([world.sellerBalance(), sandbox.balance(payer.address), worker.logged]).toEqual([
      units(amount),
      units('10') - units(amount),
      [],
    ])
  }
  return { ...worker, sandbox, client, buy, balance, expectKept }
}

test.each([
  ['web APIs alone', ['no_nodejs_compat', 'no_nodejs_compat_v2']],
  ["Node's APIs", ['nodejs_compat']],
])('with %s, one deposit pays for parallel calls and a metered stream', async (_, flags) => {
  const { buy, client, sandbox, expectKept } = await openWorker({ flags })
  expect(await times(20, () => textOf(buy('/weather')))).toEqual(Array(20).fill('prepaid'))
  const stream = await buy('/words?count=5')
  expect([receiptOf(stream).final, await stream.text()]).toEqual([false, '1 2 3 4 5 '])
  expect(await client.close()).toMatchObject([{ amount: '1.7995' }])
  expectKept('0.2005')
  expect(sandbox.transactions()).toHaveLength(2)
})

test('calls that are aborted do not stall the others on their balance', async () => {
  const { origin, buy, client, balance } = await openWorker({ flags: ['enable_request_signal'] })
  await textOf(buy('/weather'))
  const leave = (i) =>
    textOf(client.fetch(`${origin}/weather?${i}`, { signal: AbortSignal.timeout(5 * i) })).catch(
      () => {},
    )
  const [stayed] = await Promise.all([times(10, () => textOf(buy('/weather'))), times(10, leave)])
  expect([...stayed, await textOf(buy('/weather'))]).toEqual(Array(11).fill('prepaid'))
  expect(units((await balance()).spent)).toBeGreaterThanOrEqual(units('0.12'))
})

test('an idle balance is returned by the cron trigger', async () => {
  const { buy, cron, balance, expectKept } = await openWorker({ idleMs: 1000 })
  await textOf(buy('/weather'))
  await sleep(1100)
  expectKept('2')
  expect((await cron()).status).toBe(200)
  expectKept('0.01')
  expect(await balance()).toMatchObject({ state: 'closed', reason: null })
})

test('the dashboard shows spends as revenue, and closes a balance', async () => {
  const { origin, buy, balance, expectKept } = await openWorker()
  await textOf(buy('/weather'))
  const { signIn, words, page, post } = visitor(fetch, origin, '/admin')
  await signIn()
  await expect.poll(() => words('')).toMatch(/Held for buyers.*1.99 USDC.*Net revenue 0.01 USDC/)
  const path = `/balances/${(await balance()).id}/close`
  expect((await post(path, fieldsOf(await page(path)))).status).toBe(303)
  expectKept('0.01')
})
