import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { sqliteJournal } from '../../src/store/sqlite.ts'
import { openShop, units } from './shop.ts'

/** A shop that has never heard of a deposit which a client, since stopped, has pushed to the ledger. */
async function withUnpresentedPush({ afterSpends, ...options }) {
  const shop = await openShop({ mode: 'push', ...options })
  const journal = sqliteJournal(join(shop.world.directory, 'buyer.db'))
  onTestFinished(() => journal.close())
  const start = () => shop.client({ journal, resendMs: 20_000, prepaid: { deposit: '0.1' } })
  const first = start()
  for (let i = 0; i < afterSpends; i++) await first.fetch(shop.url)

  let isCut = false
  shop.state.front = ({ request, action, pass }) => {
    isCut ||= !action && request.headers.has('Authorization')
    return isCut ? new Response(null, { status: 502 }) : pass()
  }
  // Keeps the call from paying by the request once its deposit has failed.
  const leaving = new AbortController()
  shop.world.clock.after(10_000, () => leaving.abort())
  await first.fetch(shop.url, leaving).catch(() => {})
  await shop.world.clock.sleep(40_000)
  expect(shop.payerHas()).toBe(units(afterSpends ? '9.8' : '9.9'))
  expect(await shop.gate.payments.list()).toHaveLength(afterSpends ? 1 : 0)
  shop.state.front = undefined
  return { shop, restarted: start() }
}

test.each([
  ['first deposit', 0, '10'],
  ['top-up', 7, '9.92'],
])('closing presents a pushed %s that never reached the gate', async (_, afterSpends, left) => {
  const { shop, restarted } = await withUnpresentedPush({ afterSpends })
  await restarted.close()
  expect([shop.payerHas(), restarted.unfinished()]).toEqual([units(left), []])
})

test('a pushed top-up of a balance that has since been closed as idle is listed as owed', async () => {
  const { shop, restarted } = await withUnpresentedPush({
    afterSpends: 7,
    prepaid: { idleMs: 60_000 },
  })
  await shop.world.clock.sleep(120_000)
  expect(await shop.balance()).toMatchObject({ state: 'closed' })
  await restarted.close()
  const [topUp] = await shop.gate.payments.list()
  expect(topUp).toMatchObject({ amount: '0.1', state: expect.stringMatching(/owed|refund/) })
})
