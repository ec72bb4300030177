import { expect, test } from 'vitest'
import { allEntries, assertSoundChain } from '../support/chain.ts'
import { openWorld } from '../support/world.ts'

const codeOf = (promise) =>
  promise.then(
    () => 'accepted',
    ({ code }) => code,
  )

test('payments with one label share a session, whoever pays and however long it idles', async () => {
  const world = await openWorld()
  const price = ({ headers }) => ({ amount: '0.01', session: headers.get('X-Job') ?? undefined })
  const shop = world.shop({ price })
  const buy = (headers, account) => world.client(shop, { account }).fetch(shop.url, { headers })
  await buy({ 'X-Job': 'job 1' })
  await buy({})
  await world.clock.sleep(31 * 60_000)
  await buy({ 'X-Job': 'job 1' }, world.sandbox.createAccount({ usdc: '1' }))
  expect(shop.runs.map(({ session }) => session)).toEqual([1, 2, 1])
  expect(await shop.gate.audit.sessions({ label: 'job 1' })).toMatchObject([{ id: 1, count: 8 }])
})

test("an app logs its own operations beside a payment's, and each is announced", async () => {
  const world = await openWorld()
  const shop = world.shop({ price: { amount: '0.01', session: 'job' } })
  const { audit, on } = shop.gate
  const heard = { session: [], entry: [] }
  for (const name of ['session', 'entry']) {
    on(name, () => Promise.reject(new Error('a bad listener')))
    on(name, (event) => heard[name].push(event))
  }

  const session = await audit.open({ initiator: 'scheduler', label: 'job' })
  expect(session).toEqual({
    id: 1,
    initiator: 'scheduler',
    label: 'job',
    createdAt: world.clock.now(),
    nonce: world.sandbox.ledger,
    count: 0,
  })
  const started = await audit.log(session, { type: 'job.started', result: { pages: 3 } })
  await world.client(shop).fetch(shop.url)
  const ended = await audit.log(session, { type: 'job.ended', status: 'failure', actor: 'worker' })

  expect([started.index, ended.index, (await audit.session(1)).count]).toEqual([0, 5, 6])
  expect(await audit.entry(started.id)).toMatchObject({ actor: 'app', result: { pages: 3 } })
  expect(await audit.entries({ status: 'failure' })).toEqual([ended])
  expect(heard).toEqual({ session: [session], entry: await allEntries(shop.gate) })
  assertSoundChain(heard.entry)
})

test('a refund a day later does not bring a session back', async () => {
  const world = await openWorld()
  const shop = world.shop({ refunds: { signer: world.recipient.secret } })
  await world.client(shop).fetch(shop.url)
  await world.clock.sleep(31 * 60_000)
  await shop.gate.refund(shop.runs[0].id)
  await world.client(shop).fetch(shop.url)
  expect(shop.runs.map(({ session }) => session)).toEqual([1, 2])
})

test('what cannot be logged is refused with its own code, and logs nothing', async () => {
  const { audit } = (await openWorld()).gate()
  const session = await audit.open({ initiator: 'app' })
  const codes = await Promise.all(
    [
      audit.log({ ...session, nonce: session.nonce + 1 }, { type: 'x' }),
      audit.log({ ...session, id: 9 }, { type: 'x' }),
      audit.session(9),
      audit.session('1; DROP TABLE'),
      audit.entry(1),
      audit.log(session, { type: 'payment.paid' }),
      audit.log(session, { type: 'x', result: { text: 'x'.repeat(5000) } }),
      audit.log(session, { type: 'x', result: { amount: 1n } }),
      audit.open({ initiator: 'two\nlines' }),
    ].map(codeOf),
  )
  expect(codes).toEqual([
    'session-nonce-mismatch',
    ...Array(3).fill('session-not-found'),
    'entry-not-found',
    ...Array(4).fill('invalid-option'),
  ])
  expect(await audit.entries()).toEqual([])
})

test('payments are listed by time', async () => {
  const world = await openWorld()
  const shop = world.shop()
  for (const _ of [1, 2, 3]) await world.client(shop).fetch(shop.url)
  const [, second, third] = shop.runs
  const found = await shop.gate.payments.list({ from: second.createdAt, to: third.createdAt })
  expect(found.map(({ id }) => id)).toEqual([second.id])
})
