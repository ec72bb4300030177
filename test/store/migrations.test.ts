import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { describe, expect, onTestFinished, test } from 'vitest'
import { FORMAT as LATEST } from '../../src/store/migrations.ts'
import { postgresStore } from '../../src/store/postgres.ts'
import { sqliteStore } from '../../src/store/sqlite.ts'
import { visit } from '../support/forge.ts'
import { freshPostgres, queryPostgres } from '../support/postgres.ts'
import { startNode } from '../support/process.ts'
import { openWorld, problemOf, tempDir } from '../support/world.ts'
import { expectWholeLog } from './contract/audit.ts'
import { deposit, hold, range, record, settle, spend } from './samples.ts'

const VERSIONS = range(LATEST, 1).map((version) => ({ version }))
const READ_VERSIONS = 'SELECT version FROM tollgate_migrations ORDER BY version'

async function querySqlite(path, sql) {
  const database = new DatabaseSync(path)
  try {
    return database.prepare(sql).all()
  } finally {
    database.close()
  }
}

describe.each([
  ['SQLite', () => join(tempDir(), 'books.db'), sqliteStore, querySqlite],
  ['Postgres', () => freshPostgres(onTestFinished), postgresStore, queryPostgres],
])('%s', (_, create, connect, query) => {
  /** Opens the store for one piece of work, as a short-lived process would. */
  async function using(place, work) {
    const store = connect(place)
    try {
      return await work(store.methods)
    } finally {
      await store.close()
    }
  }

  test('migrations are numbered, and each runs once', async () => {
    const place = await create()
    for (const id of ['first', 'second']) await using(place, (store) => record(store, id))
    expect(await query(place, READ_VERSIONS)).toEqual(VERSIONS)
    await using(place, (store) => expectWholeLog(store, 2))
  })

  test('a migration that fails half way leaves nothing, and runs at the next start', async () => {
    const place = await create()
    await query(place, 'CREATE TABLE tollgate_entries (in_the_way TEXT)')
    await expect(using(place, (store) => record(store, 'p'))).rejects.toThrow('already exists')
    await expect(query(place, 'SELECT id FROM tollgate_payments')).rejects.toThrow(
      /no such table|does not exist/,
    )
    await query(place, 'DROP TABLE tollgate_entries')
    await using(place, (store) => record(store, 'p'))
    expect(await query(place, READ_VERSIONS)).toEqual(VERSIONS)
  })

  test('a store written by a newer version is neither read nor written', async () => {
    const place = await create()
    await using(place, (store) => record(store, 'old'))
    await query(place, `INSERT INTO tollgate_migrations (version) VALUES (${LATEST + 1})`)
    for (const work of [(store) => store.getPayment('old'), (store) => record(store, 'new')]) {
      await expect(using(place, work)).rejects.toMatchObject({
        code: 'store-too-new',
        message: `The store was written by a newer version of stellar-tollgate (format ${LATEST + 1}; this version reads up to ${LATEST}). Upgrade the package.`,
      })
    }
    expect(await query(place, 'SELECT id FROM tollgate_payments')).toEqual([{ id: 'old' }])
  })

  test('once a newer version has migrated the store, a running process writes nothing', async () => {
    const place = await create()
    await using(place, async (store) => {
      await record(store, 'old')
      await query(place, `INSERT INTO tollgate_migrations (version) VALUES (${LATEST + 1})`)
      const writes = await Promise.allSettled(range(3).map((i) => record(store, `p${i}`)))
      expect(writes).toMatchObject(range(3).map(() => ({ reason: { code: 'store-too-new' } })))
    })
    expect(await query(place, 'SELECT id FROM tollgate_payments')).toEqual([{ id: 'old' }])
  })

  test('once a newer version has migrated the store, a running process changes no balance', async () => {
    const place = await create()
    await using(place, async (store) => {
      await deposit(store, 'p')
      const { balance } = await spend(store, [hold('a', '10')])
      await query(place, `INSERT INTO tollgate_migrations (version) VALUES (${LATEST + 1})`)
      for (const change of [hold('b', '10'), settle('a', '10')]) {
        await expect(spend(store, [change])).rejects.toMatchObject({ code: 'store-too-new' })
      }
      await store.markFolded({ balance: balance.id, spends: 1 }).catch(() => {})
      expect(await store.getBalance(balance.id)).toEqual(balance)
    })
    expect(await query(place, 'SELECT id FROM tollgate_spends')).toEqual([])
  })

  test('a running gate takes no money once a newer version has migrated its store', async () => {
    const [place, world] = [await create(), await openWorld({ real: true })]
    const store = connect(place)
    onTestFinished(() => store.close())
    const shop = world.shop({ store })
    await shop.gate.reconcile()
    await query(place, `INSERT INTO tollgate_migrations (version) VALUES (${LATEST + 1})`)
    const { pay, present } = await visit(world, shop)
    const problem = await problemOf(await present(await pay('pull')))
    expect(problem).toMatchObject({ status: 503, code: 'store-too-new', challenged: false })
    expect([world.sandbox.queued, world.sellerBalance(), shop.runs]).toEqual([0, 0n, []])
  })

  test('processes that start together on an empty store all get to write', async () => {
    const places = await Promise.all(range(5).map(create))
    const processes = range(3).map((i) =>
      startNode('test/store/starter.ts', { args: [`p${i}`, ...places] }),
    )
    await Promise.all(processes.map(({ printed }) => printed(/loaded/)))
    const start = Date.now() + 50
    for (const { child } of processes) child.stdin.end(`${start}`)

    for (const { exited } of processes) {
      const { code, stderr } = await exited
      expect(code, stderr).toBe(0)
    }
    for (const place of places) {
      expect(await query(place, READ_VERSIONS)).toEqual(VERSIONS)
      await using(place, (store) => expectWholeLog(store, processes.length))
    }
  })
})
