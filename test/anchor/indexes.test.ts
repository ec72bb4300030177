import { DatabaseSync } from 'node:sqlite'
import pg from 'pg'
import { expect, onTestFinished, test } from 'vitest'
import { listTransactions, transactionByReference } from '../../src/store/anchor/listing.ts'
import {
  hasDueTransactions,
  leaseTransactions,
  wakeTransactions,
} from '../../src/store/anchor/schedule.ts'
import { migrate } from '../../src/store/migrations.ts'
import { performAsync } from '../../src/store/sql.ts'
import { freshPostgres } from '../support/postgres.ts'

/** Mostly completed deposits of many users, as an anchor's table is. */
const FILL = `
  WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 5000)
  INSERT INTO tollgate_transactions (id, version, sep, kind, status, owner, asset, reference,
    stellar_hash, external_id, created_at, attention, due_at, record)
  SELECT 'id' || n, 1, 6, CASE WHEN n < 5 THEN 'unmatched' ELSE 'deposit' END,
    CASE WHEN n < 5 THEN 'error' ELSE 'completed' END, 'user' || n % 500, 'usdc', 'memo' || n,
    'hash' || n, 'wire' || n, n, CASE WHEN n < 5 THEN 1 ELSE 0 END, CASE WHEN n < 5 THEN n END,
    '${'x'.repeat(800)}'
  FROM numbers`

const list = (filter) => listTransactions({ ...filter, limit: 100 })
const common = { sep: 6, asset: 'usdc', kinds: ['deposit'], statuses: ['completed'] }

const queries = () => [
  ['owner', list({ user: 'user1', ...common })],
  ['owner', list({ user: 'user1', kinds: ['deposit', 'withdrawal'], before: 'id9', since: 1 })],
  ['hash', list({ hash: 'hash1', ...common })],
  ['external', list({ externalId: 'wire1', ...common })],
  ['attention', list({ needsAttention: true })],
  ['attention', list({ needsAttention: true, kinds: ['deposit'] })],
  ['status', list({ statuses: ['error'] })],
  ['status', list({ statuses: ['error'], kinds: ['deposit'] })],
  ['kind', list({ kinds: ['unmatched'] })],
  ['reference', transactionByReference('memo1')],
  ['due', hasDueTransactions(9)],
  ['due', leaseTransactions({ now: 9, until: 10, limit: 1000 })],
  ['(owner|status)', wakeTransactions('user1')],
]

async function expectIndexes(execute, explain) {
  for (const [index, work] of queries()) {
    const { sql, params } = work.next().value
    const plan = JSON.stringify(await execute({ sql: `${explain} ${sql}`, params }))
    expect.soft(plan, sql).toMatch(new RegExp(`tollgate_transactions_${index}`))
  }
}

test("lists and the worker's poll use their indexes on SQLite", async () => {
  const database = new DatabaseSync(':memory:')
  onTestFinished(() => database.close())
  const execute = async ({ sql, params }) => database.prepare(sql).all(...params)
  await performAsync(migrate(), execute)
  database.exec(FILL)
  await expectIndexes(execute, 'EXPLAIN QUERY PLAN')
})

test("lists and the worker's poll use their indexes on Postgres", async () => {
  const client = new pg.Client(await freshPostgres(onTestFinished))
  await client.connect()
  onTestFinished(() => client.end())
  async function execute({ sql, params }) {
    let position = 0
    return (
      await client.query(
        sql.replaceAll('?', () => `$${++position}`),
        params,
      )
    ).rows
  }
  await performAsync(migrate(), execute)
  await client.query(`${FILL}; ANALYZE tollgate_transactions`)
  await expectIndexes(execute, 'EXPLAIN')
})
