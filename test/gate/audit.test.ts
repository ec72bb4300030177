import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { Credential } from 'mppx'
import { expect, test } from 'vitest'
import { allEntries, assertSoundChain } from '../support/chain.ts'
import { visit } from '../support/forge.ts'
import { MODES, openWorld, SECRET } from '../support/world.ts'

test('each step of a payment is one entry of the chain', async () => {
  const world = await openWorld()
  const shop = world.shop({ handler: (c, run) => c.text('', run === 1 ? 500 : 200) })
  const [opened, nonce] = [world.clock.now(), world.sandbox.ledger]
  await world.client(shop).fetch(shop.url)

  const entries = await allEntries(shop.gate)
  assertSoundChain(entries)
  const payer = world.payer.address
  expect(entries.map(({ type, status, actor }) => [type, status, actor])).toEqual([
    ['payment.recorded', 'success', payer],
    ['payment.paid', 'success', 'gate'],
    ['payment.delivery-started', 'success', payer],
    ['payment.delivery-failed', 'failure', 'gate'],
    ['payment.delivery-started', 'success', payer],
    ['payment.delivered', 'success', 'gate'],
  ])
  const [{ hash, ledger }] = world.sandbox.transactions()
  expect(Object.assign({}, ...entries.map(({ result }) => result))).toMatchObject({
    ...{ state: 'delivered', payer, amount: '100000', route: 'GET /goods', hash, ledger, runs: 2 },
  })
  expect(await shop.gate.audit.session(1)).toEqual({
    label: null,
    id: 1,
    initiator: payer,
    createdAt: opened,
    nonce,
    count: 6,
  })
  expect(await shop.gate.payments.get(entries[0].payment)).toMatchObject({
    state: 'delivered',
    session: 1,
    transaction: hash,
  })
})

test("a session is one payer's, and ends after 30 idle minutes", async () => {
  const world = await openWorld()
  const shop = world.shop()
  const other = world.sandbox.createAccount({ usdc: '1' })
  for (const [account, idleMinutes] of [
    [world.payer, 0],
    [other, 29],
    [world.payer, 31],
    [world.payer, 0],
  ]) {
    await world.client(shop, { account }).fetch(shop.url)
    await world.clock.sleep(idleMinutes * 60_000)
  }
  expect(shop.runs.map(({ session }) => session)).toEqual([1, 2, 1, 3])
  assertSoundChain(await allEntries(shop.gate))
})

test('a change whose entry cannot be written does not happen', async () => {
  const world = await openWorld()
  const shop = world.shop()
  const database = new DatabaseSync(join(world.directory, 'books.db'))
  database.exec(
    `CREATE TRIGGER full BEFORE INSERT ON tollgate_entries BEGIN SELECT RAISE(ABORT, 'disk full'); END`,
  )
  const { pay, present } = await visit(world, shop)
  const credential = await pay('pull')
  expect((await present(credential)).status).toBe(503)
  expect([await shop.gate.payments.list(), world.sandbox.calls.sendTransaction]).toEqual([
    [],
    undefined,
  ])
  database.exec('DROP TRIGGER full')
  database.close()
  expect((await present(credential)).status).toBe(200)
})

test.each(MODES)(
  '%s: no credential or secret reaches the log, the events or the file',
  async (mode) => {
    const world = await openWorld()
    const store = world.store()
    const shop = world.shop({ mode, store })
    const events = []
    for (const name of ['payment', 'refusal']) shop.gate.on(name, (event) => events.push(event))
    const { pay, present } = await visit(world, shop)
    const credential = await pay(mode)
    const headers = { 'Idempotency-Key': 'key-of-the-buyer' }
    expect([
      (await present(credential, { headers })).status,
      (await present(credential)).status,
    ]).toEqual([200, 402])

    const { payload } = Credential.deserialize(credential)
    const told = JSON.stringify([await allEntries(shop.gate), events])
    expect(told).toContain(world.payer.address)
    const signed = payload.transaction ?? payload.sourceSignature
    const secrets = [
      credential.slice(8, 80),
      SECRET,
      world.sponsor.secret,
      headers['Idempotency-Key'],
    ]
    for (const text of [...secrets, signed.slice(-60), 'AAAAA']) expect(told).not.toContain(text)
    await shop.gate.close()
    await store.close()
    const file = readFileSync(join(world.directory, 'books.db'), 'latin1')
    expect(file).toContain(world.payer.address)
    for (const text of secrets) expect(file).not.toContain(text)
  },
)

test('a listener that throws harms nothing', async () => {
  const world = await openWorld()
  const shop = world.shop()
  const steps = []
  shop.gate.on('payment', () => JSON.parse('{'))
  shop.gate.on('payment', () => Promise.reject(new Error('later')))
  shop.gate.on('payment', ({ step }) => steps.push(step))
  expect((await world.client(shop).fetch(shop.url)).status).toBe(200)
  expect(steps).toEqual(['recorded', 'paid', 'delivery-started', 'delivered'])
})
