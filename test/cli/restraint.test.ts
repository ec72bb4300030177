import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished, test } from 'vitest'
import { booksOf, tamper } from '../audit/verify-kit.ts'
import { openShop, TOKEN } from '../dashboard/desk.ts'
import { visit } from '../support/forge.ts'
import { freshPostgres } from '../support/postgres.ts'
import { openWorld } from '../support/world.ts'
import { commandIn } from './stage.ts'

const refused = { code: 2, stderr: expect.stringMatching(/^error: .* no Tollgate books.*\n$/) }

test.for([
  ["another program's database", (path) => tamper(path, 'CREATE TABLE notes (text)')],
  ['an empty file', (path) => writeFileSync(path, '')],
  ['a text file', (path) => writeFileSync(path, 'Not a database.\n'.repeat(100))],
])('%s is refused as a store, and left as it is', async ([, make]) => {
  const world = await openWorld({ real: true })
  const path = join(world.directory, 'other.db')
  make(path)
  const before = readFileSync(path)
  expect(await commandIn(world).run(['audit', 'verify', '--store', path])).toMatchObject(refused)
  expect(readFileSync(path).equals(before)).toBe(true)
})

test('a Postgres database with no books is refused', async () => {
  const { run } = commandIn(await openWorld({ real: true }))
  const TOLLGATE_STORE = await freshPostgres(onTestFinished)
  expect(await run(['payments', 'list'], { TOLLGATE_STORE })).toMatchObject(refused)
})

test('the dashboard neither recovers payments nor signs the log', async () => {
  const world = await openWorld({ real: true })
  const shop = world.shop({ waitMs: 100 })
  world.ledgers.held = true
  const { pay, present } = await visit(world, shop)
  await present(await pay('pull'))
  await shop.gate.close()
  world.sandbox.closeLedger()
  tamper(booksOf(world), 'UPDATE tollgate_payments SET due_at = 1')

  const env = { DASHBOARD_TOKEN: TOKEN, ATTESTOR_SECRET: world.sponsor.secret }
  const command = commandIn(world).start(['dashboard', '--store', 'books.db', '--port', '0'], env)
  await command.printed(/http:/)
  // A gate's first pass comes after five seconds.
  await sleep(6500)
  command.child.kill('SIGINT')
  await command.exited
  expect(await shop.gate.payments.list()).toMatchObject([{ state: 'settling' }])
  expect(await world.store().methods.lastCheckpoint()).toBeUndefined()
})

test('a refund that was interrupted does not stand in the way of the next', async () => {
  const world = await openWorld({ real: true })
  const REFUND_SECRET = world.recipient.secret
  const shop = await openShop(world)
  const [first, second] = [await shop.buy(), await shop.buy()]
  await shop.gate.close()
  world.ledgers.held = true
  const gate = world.gate({ waitMs: 1000, refunds: { signer: REFUND_SECRET, automatic: false } })
  expect(await gate.refund(first.id)).toMatchObject({ state: 'refunding' })
  await gate.close()
  world.ledgers.held = false
  await commandIn(world).json(['refund', second.id, '--store', 'books.db'], { REFUND_SECRET })
  expect(world.sellerBalance()).toBe(0n)
})

test('no control character in the books reaches a terminal, in a table or in JSON', async () => {
  const world = await openWorld({ real: true })
  await (await openShop(world)).buy()
  const text = '\x1b[2J\x9b2J'
  tamper(booksOf(world), `UPDATE tollgate_payments SET id = '${text}', external_id = '${text}'`)
  const list = (...more) =>
    commandIn(world).run(['payments', 'list', '--store', 'books.db', ...more])
  const [table, json] = await Promise.all([list(), list('--json')])
  expect(table.stdout).toContain('2J')
  expect((table.stdout + json.stdout).replaceAll('\n', '')).not.toMatch(/\p{Cc}/u)
  expect(JSON.parse(json.stdout)).toMatchObject([{ externalId: text }])
})
