import pg from 'pg'
import { hasMethod, invalidOption } from '../options.ts'
import { systemClock, within } from '../traffic/clock.ts'
import { type Commit, GroupCommit, WorkFailed } from './drivers/group-commit.ts'
import { withFormatCheck } from './format-check.ts'
import { migrate } from './migrations.ts'
import { IF_GUARD_PASSED, performAsync, type Statement, type Work } from './sql.ts'
import { createStore, type Store } from './store.ts'

/** Bounds the wait for a connection, for the write lock, and for any one statement. */
const WAIT_MS = 10_000
/** Longer than `WAIT_MS`, so that a server which is still there reports its own timeout first. */
const REPLY_MS = WAIT_MS + 1000

const WAIT_FOR_DISK = `SELECT set_config('synchronous_commit', 'on', true)
  WHERE current_setting('synchronous_commit') = 'off'`

/**
 * Starts a write transaction. All writers take one lock, as in SQLite, since the audit log is one
 * hash chain and they must take turns anyway. The timeouts release the lock if its holder freezes.
 * A commit always waits for the disk, because a transfer is sent as soon as it has been recorded.
 */
const BEGIN = `BEGIN ISOLATION LEVEL READ COMMITTED;
  SET LOCAL statement_timeout = ${WAIT_MS};
  SET LOCAL idle_in_transaction_session_timeout = ${WAIT_MS / 2};
  ${WAIT_FOR_DISK};
  SELECT pg_advisory_xact_lock(hashtext('tollgate'), hashtext(current_schema()))`

/**
 * The SQLSTATE classes for a fault in one statement: its data, a constraint, its SQL or its size.
 */
const STATEMENT_FAULT = /^(22|23|42|54)/
/** The SQLSTATE `serialization_failure`. */
const CONFLICT = '40001'
const MAX_CONFLICTS = 20

/** Every BIGINT that we store is a time, a count or a ledger, and fits a JavaScript number. */
const types = {
  getTypeParser: (id: number) =>
    id === pg.types.builtins.INT8 ? Number : pg.types.getTypeParser(id),
}

/** The part of a `pg.Pool` that the store uses. */
export type PostgresPool = { connect(): Promise<unknown> }

/**
 * Keeps the books in Postgres, in tables named `tollgate_…`, for any number of processes. The
 * tables are created or upgraded on first use. A pool that you pass in stays yours to end. A URL
 * picks a schema with `?options=-c%20search_path%3Dbooks`. Each schema has its own write lock.
 *
 * @example
 * createGate({ store: postgresStore(process.env.DATABASE_URL), … })
 */
export function postgresStore(urlOrPool: string | PostgresPool): Store {
  const pool = poolFor(urlOrPool)
  const transact: Commit = (group) => withClient(pool, (client) => commit(client, group))
  const writes = new GroupCommit((group) => transact(withFormatCheck(group)))
  let migration: Promise<unknown> | undefined
  const migrated = () => {
    migration ??= transact([migrate]).catch((error) => {
      migration = undefined
      throw error instanceof WorkFailed ? error.cause : error
    })
    return migration
  }
  async function withoutLock<Result>(work: () => Work<Result>) {
    await migrated()
    return withClient(pool, (client) => performAsync(work(), retrying(executor(client))))
  }
  return createStore({
    durable: true,
    read: withoutLock,
    writeGuarded: withoutLock,
    write: (work) => migrated().then(() => writes.write(work)),
    async close() {
      // Early writes are queued only after the migration, so wait for that before the queue.
      await migration?.catch(ignore)
      await writes.idle()
      if (pool !== urlOrPool && !pool.ending) await pool.end()
    },
  })
}

function poolFor(urlOrPool: string | PostgresPool): pg.Pool {
  if (hasMethod(urlOrPool, 'connect') && 'totalCount' in urlOrPool) return urlOrPool as pg.Pool
  if (typeof urlOrPool !== 'string' || !/^postgres(ql)?:\/\//.test(urlOrPool)) {
    throw invalidOption('urlOrPool', 'must be a postgres:// URL or a pg.Pool')
  }
  const pool = new pg.Pool({
    connectionString: urlOrPool,
    connectionTimeoutMillis: WAIT_MS,
    allowExitOnIdle: true,
  })
  // The pool replaces an idle connection that breaks. With no listener, its error would end the
  // process.
  return pool.on('error', ignore)
}

/** Takes a connection, with a timeout: by pg's default, a user's own pool would wait for ever. */
async function connect(pool: pg.Pool): Promise<pg.PoolClient> {
  const connecting = pool.connect()
  const client = await within(systemClock, WAIT_MS, connecting)
  if (client) return client
  connecting.then((late) => late.release(), ignore)
  throw new Error(`no connection within ${WAIT_MS / 1000} s`)
}

async function withClient<Result>(pool: pg.Pool, use: (client: pg.PoolClient) => Promise<Result>) {
  const client = await connect(pool)
  client.on('error', ignore)
  try {
    const result = await use(client)
    client.off('error', ignore).release()
    return result
  } catch (error) {
    // Ending the connection also rolls back whatever it had begun.
    client.release(true)
    throw error
  }
}

async function commit(client: pg.PoolClient, group: (() => Work<unknown>)[]) {
  const execute = executor(client)
  await execute({ sql: BEGIN, params: [] })
  const results: unknown[] = []
  let databaseFailed = false
  const executeWork = (statement: Statement) =>
    execute(statement).catch((error) => {
      databaseFailed = !STATEMENT_FAULT.test(error?.code)
      throw error
    })
  try {
    for (const work of group) results.push(await performAsync(work(), executeWork))
  } catch (cause) {
    // A timeout or a lost connection is not one write's fault. It is not thrown as `WorkFailed`,
    // which would retry each write alone and wait out the timeout each time.
    if (databaseFailed) throw cause
    await execute({ sql: 'ROLLBACK', params: [] })
    throw new WorkFailed('rolled back', { cause })
  }
  await execute({ sql: 'COMMIT', params: [] })
  return results
}

const executor = (client: pg.PoolClient) => async (statement: Statement) => {
  const { sql, params } = statement.dependents ? combined(statement) : statement
  let position = 0
  const text = sql.replace(/\?/g, () => `$${++position}`)
  // The timeout is our own, since pg before 8.13 ignores a query's `query_timeout`.
  const reply = await within(systemClock, REPLY_MS, client.query({ text, values: params, types }))
  if (!reply) throw new Error(`no reply within ${REPLY_MS / 1000} s`)
  return reply.rows
}

/**
 * A statement outside `BEGIN` runs at the database's default isolation. Above READ COMMITTED, it is
 * rolled back if it meets a concurrent write, and can safely run again.
 */
const retrying = (execute: ReturnType<typeof executor>) => async (statement: Statement) => {
  for (let tries = 1; ; tries++) {
    try {
      return await execute(statement)
    } catch (error) {
      const isConflict = error instanceof Error && 'code' in error && error.code === CONFLICT
      if (!isConflict || tries === MAX_CONFLICTS) throw error
    }
  }
}

/** A guard and its dependents as one statement, which is its own transaction. */
function combined({ sql, params, dependents = [] }: Statement): Statement {
  const parts = dependents.map(
    (each, i) => `, d${i} AS (${each.sql.replace(IF_GUARD_PASSED, 'EXISTS (SELECT FROM guard)')})`,
  )
  return {
    sql: `WITH guard AS (${sql})${parts.join('')} SELECT (${WAIT_FOR_DISK}) FROM guard`,
    params: [...params, ...dependents.flatMap((each) => each.params)],
  }
}

function ignore() {}
