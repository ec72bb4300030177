import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { sqliteJournal } from 'stellar-tollgate/sqlite'
import { openPrepaidMarket, prepareSpends } from '../balances.ts'
import { repeatFor } from '../load.ts'
import { median } from '../market.ts'
import { startProcess } from '../remote.js'

const CONNECTIONS = 64
const ROUNDS = 5
const SPENDS_A_ROUND = 6400

const spend = (url, balances, count = SPENDS_A_ROUND) =>
  prepareSpends(url, balances, { count, connections: CONNECTIONS })()

async function medianMs(times, work) {
  const samples = []
  for (let i = 0; i < times; i++) {
    const start = performance.now()
    await work()
    samples.push(performance.now() - start)
  }
  return median(samples)
}

async function diskCommitMs(directory) {
  const database = new DatabaseSync(join(directory, 'commits.db'))
  database.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE rows (value)')
  const ms = await medianMs(500, () => database.exec('INSERT INTO rows VALUES (1)'))
  database.close()
  return ms
}

/** The bytes that the store's tables and indexes take, and how many spends it has. */
function sizeOf(path) {
  const database = new DatabaseSync(path)
  const bytesOf = (names) =>
    database.prepare('SELECT SUM(pgsize) AS bytes FROM dbstat WHERE name LIKE ?').get(names).bytes
  const { spends } = database.prepare('SELECT COUNT(*) AS spends FROM tollgate_spends').get()
  const size = { spends, all: bytesOf('%'), responses: bytesOf('%tollgate_responses%') }
  database.close()
  return size
}

export async function prepaid({ directory, report }) {
  const store = join(directory, 'prepaid.db')
  const market = await openPrepaidMarket({ store })
  const ungated = await startProcess('shop')
  const ungatedUrl = await ungated.open('none')
  const balances = await market.balances(CONNECTIONS)
  const empty = sizeOf(store)

  const rates = { none: [], many: [], one: [] }
  await spend(market.url, balances)
  // In turns, so that a slow moment of the machine does not fall on one of them alone.
  for (let round = 0; round < ROUNDS; round++) {
    rates.none.push(await repeatFor(2, ungatedUrl, { status: 200, connections: CONNECTIONS }))
    rates.many.push(await spend(market.url, balances))
    rates.one.push(await spend(market.url, balances.slice(0, 1)))
  }
  const [none, many, one] = Object.values(rates).map((each) => Math.round(median(each)))
  report({
    work: 'Prepaid requests a second, 64 connections',
    target: "A tenth of the ungated route's rate",
    measured: `${many}, which is ${((100 * many) / none).toFixed(1)}% of ${none}`,
    holds: many >= none / 10,
  })
  report({
    work: 'The same on one balance',
    target: 'Within a fifth of that on 64',
    measured: `${one}`,
    holds: one >= 0.8 * many,
  })

  const full = sizeOf(store)
  const each = (part) => Math.round((full[part] - empty[part]) / full.spends)
  report({
    work: 'Store growth for a spend',
    target: 'Under 600 bytes',
    measured: `${each('all')} bytes, of which ${each('responses')} are the response that is kept for 15 minutes`,
    holds: each('all') < 600,
  })

  const read = (fetch, url) => medianMs(2000, async () => (await fetch(url)).text())
  const journal = sqliteJournal(join(directory, 'buyer.db'))
  const [plain] = await market.clients(1, { prepaid: { deposit: '1000' } })
  const [journalled] = await market.clients(1, { prepaid: { deposit: '1000' }, journal })
  const [bareMs, paidMs] = [await read(fetch, ungatedUrl), await read(plain.fetch, market.url)]
  const journalledMs = await read(journalled.fetch, market.url)
  const commitMs = await diskCommitMs(directory)
  report({
    work: 'One prepaid buyer, one request after another: median time added',
    target: '5 ms',
    measured: `${(paidMs - bareMs).toFixed(1)} ms, or ${(journalledMs - bareMs).toFixed(1)} with a journal. A commit takes ${commitMs.toFixed(2)} ms`,
    holds: paidMs - bareMs <= 5,
  })
  await Promise.all([market.close(), ungated.stop()])
}

/** Gives each balance older copies of its spends and kept responses, up to `total` spends in all. */
function fill(path, total) {
  const database = new DatabaseSync(path)
  const { spends, last } = database
    .prepare('SELECT COUNT(*) AS spends, MAX(position) AS last FROM tollgate_spends')
    .get()
  database.exec(`PRAGMA busy_timeout = 10000; BEGIN IMMEDIATE;
    CREATE TEMP TABLE spends AS SELECT * FROM tollgate_spends;
    CREATE TEMP TABLE responses AS SELECT * FROM tollgate_responses`)
  for (let copy = Math.ceil(total / spends) - 1; copy > 0; copy--) {
    const older = `'00${`${999 - copy}`}'`
    database.exec(`INSERT INTO tollgate_spends SELECT balance, position - ${copy * last},
        ${older} || substr(id, 6), gate, request, most, signature, cost, route, time FROM spends;
      INSERT INTO tollgate_responses SELECT ${older} || substr(payment, 6), response, expires_at FROM responses`)
  }
  database.exec('COMMIT; PRAGMA wal_checkpoint(TRUNCATE)')
  database.close()
}

export async function prepaidFullStore({ directory, report }) {
  const markets = []
  for (const stored of [10_000, 1_000_000]) {
    const store = join(directory, `spends-${stored}.db`)
    const market = await openPrepaidMarket({ store })
    const balances = await market.balances(CONNECTIONS)
    await spend(market.url, balances, 10_000)
    fill(store, stored)
    markets.push({ ...market, balances, cpuUs: [] })
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const { shop, url, balances, cpuUs } of markets) {
      const before = await shop.cpuMs()
      await spend(url, balances, 3200)
      cpuUs.push((((await shop.cpuMs()) - before) * 1000) / 3200)
    }
  }
  await Promise.all(markets.map(({ close }) => close()))
  const [few, million] = markets.map(({ cpuUs }) => Math.round(median(cpuUs)))
  report({
    work: 'CPU for a spend with 1,000,000 stored',
    target: '1.3 times that with 10,000',
    measured: `${million} µs, ${(million / few).toFixed(2)} times ${few} µs`,
    holds: million <= 1.3 * few,
  })
}
