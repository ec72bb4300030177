import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import pg from 'pg'
import { onTestFinished } from 'vitest'
import { createClient } from '../../src/client/index.ts'
import { createGate } from '../../src/index.ts'
import { startSandbox } from '../../src/sandbox/index.ts'
import { postgresStore } from '../../src/store/postgres.ts'
import { sqliteStore } from '../../src/store/sqlite.ts'
import { virtualClock } from '../support/clock.ts'
import { freshPostgres } from '../support/postgres.ts'
import { tempDir } from '../support/world.ts'
import * as setting from './setting.ts'

export const fixturePath = (name) => join(import.meta.dirname, '0.1.0', name)
export const fixture = (name) => readFileSync(fixturePath(name), 'utf8')

/**
 * Each loads the released store. It gives its `place` for the command, `run` for SQL, and `open`.
 * `openInRealTime` is quicker, for a store that nothing on a virtual clock uses.
 */
export const DATABASES = {
  async SQLite() {
    const place = join(tempDir(), 'books.db')
    const database = new DatabaseSync(place)
    onTestFinished(() => database.close())
    database.exec(`BEGIN; ${fixture('store.sql')} COMMIT`)
    const open = () => sqliteStore(place)
    return { place, run: async (sql) => database.exec(sql), open, openInRealTime: open }
  },
  async Postgres() {
    const place = await freshPostgres(onTestFinished)
    const connection = new pg.Client(place)
    await connection.connect()
    onTestFinished(() => connection.end())
    const run = async (sql) => (await connection.query(sql)).rows
    await run(fixture('store.sql'))
    const open = () => postgresStore(poolForVirtualTime(place))
    return { place, run, open, openInRealTime: () => postgresStore(place) }
  },
}

/** The virtual clock stands still while an immediate is pending, so keep one while a query is out. */
function poolForVirtualTime(connectionString) {
  const pool = new pg.Pool({ connectionString })
  onTestFinished(() => pool.end())
  let isHolding = false
  function hold() {
    isHolding = pool.idleCount < pool.totalCount || pool.waitingCount > 0
    if (isHolding) setImmediate(hold)
  }
  const connect = pool.connect.bind(pool)
  pool.connect = () => {
    const connecting = connect()
    if (!isHolding) hold()
    return connecting
  }
  return pool
}

/** The ledger as it was when the released gate stopped: the same transactions at the same times. */
async function rebuildLedger() {
  const { now, latest, transactions } = JSON.parse(fixture('ledger.json'))
  const clock = virtualClock(setting.START)
  const { LEDGER_MS: ledgerMs, HISTORY_LEDGERS: historyLedgers } = setting
  const sandbox = await startSandbox({ clock, ledgerMs, historyLedgers })
  onTestFinished(() => {
    clock.stop()
    return sandbox.close()
  })
  sandbox.pause()
  setting.createAccounts(sandbox)
  while (sandbox.ledger < latest) {
    for (const { envelope } of transactions.filter(({ ledger }) => ledger === sandbox.ledger + 1)) {
      assert.equal(await setting.send(sandbox, envelope), 'PENDING')
    }
    clock.skip(ledgerMs)
    sandbox.closeLedger()
  }
  clock.skip(now - clock.now())
  sandbox.resume()
  return { sandbox, clock }
}

/** Today's gate on the released store. Time stands still until `clock.start()`. */
export async function openReleased(database) {
  const { sandbox, clock } = await rebuildLedger()
  const connection = setting.connectionTo(sandbox, clock)
  const store = database.open()
  const gate = createGate({
    ...connection,
    ...setting.GATE,
    store,
    fetch: sandbox.fetch,
    sponsor: setting.SPONSOR,
    refunds: { signer: setting.secretOf('refunds') },
  })
  onTestFinished(async () => {
    clock.start()
    await gate.close()
    await store.close()
  })
  const [runs, errors] = [[], []]
  gate.on('error', ({ error }) => errors.push(error))

  function clientOf(name) {
    const route = gate.protect(setting.priceOf(name), () => {
      runs.push(name)
      return new Response(`${name}, from today`)
    })
    const fetch = (input, init) => route(new Request(input, init))
    const signer = setting.secretOf(name)
    return createClient({ ...connection, signer, fetch, rpcFetch: sandbox.fetch })
  }
  const paymentOf = async (name) =>
    (await gate.payments.list({ payer: setting.addressOf(name) })).at(-1)
  return { sandbox, clock, gate, runs, errors, clientOf, paymentOf }
}
