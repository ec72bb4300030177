import { statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { expect, onTestFinished, test } from 'vitest'
import { sqliteJournal } from '../../src/store/sqlite.ts'
import { PRICE, tempDir } from '../support/world.ts'
import { failureOf, openMarket } from './market.ts'

/** `restart` gives a client with a new connection to the one journal, as a new process has. */
async function journalledMarket(options) {
  const market = await openMarket(options)
  const path = join(market.directory, 'buyer.db')
  function restart(settings) {
    const journal = sqliteJournal(path)
    onTestFinished(() => journal.close())
    return { journal, ...market.client({ journal, resendMs: 0, ...settings }) }
  }
  return { ...market, path, restart }
}

function failingOnce() {
  let failed = false
  return async ({ paid }, pass) => {
    const response = await pass()
    if (!paid || failed) return response
    failed = true
    return new Response('', { status: 502 })
  }
}

test('spending leaves the daily window, and stays in the total', async () => {
  const { restart, url, clock, sellerBalance, sandbox } = await journalledMarket()
  const buy = () => restart({ limits: { perDay: '0.01', total: '0.02' } }).fetch(url)
  function aDayLater() {
    clock.skip(24 * 3_600_000 + 60_000)
    sandbox.closeLedger()
  }
  await buy()
  expect((await failureOf(buy())).limit).toBe('perDay')
  aDayLater()
  await buy()
  aDayLater()
  expect([(await failureOf(buy())).limit, sellerBalance()]).toEqual(['total', 2n * PRICE])
})

test('a later client lists an unfinished purchase, and resuming it by hand finishes it', async () => {
  const { restart, url, sellerBalance } = await journalledMarket({ front: failingOnce() })
  const { purchase } = await failureOf(restart().fetch(url, { method: 'POST', body: 'é' }))
  const later = restart()
  expect(later.unfinished().map(({ id }) => id)).toEqual([purchase.id])
  expect(await (await later.resume(later.unfinished()[0].save())).text()).toBe('goods')
  expect([restart().unfinished(), sellerBalance()]).toEqual([[], PRICE])
})

test("another payer on the same journal does not get the first one's purchase", async () => {
  const { restart, url, sellerBalance, sandbox } = await journalledMarket({ front: failingOnce() })
  await failureOf(restart().fetch(url))
  await restart({ account: sandbox.createAccount({ usdc: '1' }) }).fetch(url)
  expect([sellerBalance(), restart().unfinished().length]).toEqual([2n * PRICE, 1])
})

test('what an earlier client reserved is freed once the ledger shows that it cannot land', async () => {
  const front = ({ paid, url }, pass) =>
    paid && url.endsWith('?lost') ? new Response('', { status: 503 }) : pass()
  const { restart, url, sellerBalance, clock } = await journalledMarket({ front })
  const buy = (query) => restart({ limits: { total: '0.01' } }).fetch(url + query)
  await failureOf(buy('?lost'))
  expect((await failureOf(buy(''))).limit).toBe('total')
  await clock.sleep(6 * 60_000)
  expect([(await buy('')).status, sellerBalance()]).toEqual([200, PRICE])
})

test('nothing is signed if the journal cannot be written', async () => {
  const { restart, url, path, paidRequests } = await journalledMarket()
  const progress = []
  const client = restart({ onProgress: ({ type }) => progress.push(type) })
  const database = new DatabaseSync(path)
  onTestFinished(() => database.close())
  database.exec(
    `CREATE TRIGGER full BEFORE INSERT ON tollgate_journal BEGIN SELECT RAISE(FAIL, 'disk full'); END`,
  )
  expect(await failureOf(client.fetch(url))).toMatchObject({
    code: 'journal-unavailable',
    message: expect.stringContaining('disk full'),
  })
  expect([progress, paidRequests()]).toEqual([[], []])
  database.exec('DROP TRIGGER full')
  expect((await client.fetch(url)).status).toBe(200)
})

test('a journal that fails after the payment does not cost the caller its response', async () => {
  const { restart, url } = await journalledMarket()
  const client = restart({ onProgress: ({ type }) => type === 'paying' && client.journal.close() })
  expect(await (await client.fetch(url)).text()).toBe('goods')
})

test('only its owner can read a new journal', () => {
  const path = join(tempDir(), 'buyer.db')
  const journal = sqliteJournal(path)
  expect([path, `${path}-wal`].map((file) => statSync(file).mode & 0o077)).toEqual([0, 0])
  journal.close()
})

test('a path or an option that is no journal is named at once', async () => {
  const { client, directory } = await openMarket()
  writeFileSync(join(directory, 'notes'), 'not a database, but long enough to have a header')
  for (const name of ['notes', 'missing/buyer.db']) {
    expect(() => sqliteJournal(join(directory, name))).toThrow(
      `Cannot use the journal at ${directory}`,
    )
  }
  expect(() => sqliteJournal(':memory:')).toThrow('must name a file')
  expect(() => client({ journal: 'buyer.db' })).toThrow('must be a journal')
})
