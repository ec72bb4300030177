import pg from 'pg'
import { hasMethod, invalidOption } from '../options.ts'
import { GroupCommit, WorkFailed } from './group-commit.ts'
import { migrate } from './migrations.ts'
import { performAsync, type Statement, type Work } from './sql.ts'
import { createStore, type Store } from './store.ts'

/** Bounds the wait for a connection, for the write lock, and for any one statement. */
const WAIT_MS = 10_000

/**
 * The audit log is one chain, so writers take turns anyway. One lock makes that the only rule, as
 * it is in SQLite. The timeouts free it from a process that froze while holding it.
 */
const BEGIN = `BEGIN ISOLATION LEVEL READ COMMITTED;
  SET LOCAL statement_timeout = ${WAIT_MS};
  SET LOCAL idle_in_transaction_session_timeout = ${WAIT_MS / 2};
  SELECT pg_advisory_xact_lock(hashtext('tollgate'), hashtext(current_schema()))`

/** Every BIGINT that we store is a time, a count or a ledger, and fits a JavaScript number. */
const types = {
  getTypeParser: (id: number) =>
    id === pg.types.builtins.INT8 ? Number : pg.types.getTypeParser(id),
}

/** The part of a `pg.Pool` that the store uses. */
export type PostgresPool = { connect(): Promise<unknown> }

/**
 * Keeps the books in Postgres, in tables named `tollgate_…`, for any number of processes. The
 * tables are created or upgraded on first use. A pool that you pass in stays yours to end.
 *
 * @example
 * createGate({ store: postgresStore(process.env.DATABASE_URL), … })
 */
export function postgresStore(urlOrPool: string | PostgresPool): Store {
  const pool = poolFor(urlOrPool)
  const writes = new GroupCommit((group) => withClient(pool, (client) => commit(client, group)))
  let migration: Promise<void> | undefined
  const migrated = () => {
    migration ??= writes.write(migrate).catch((error) => {
      migration = undefined
      throw error
    })
    return migration
  }
  return createStore({
    durable: true,
    async read(work) {
      await migrated()
      return withClient(pool, (client) => performAsync(work(), executor(client)))
    },
    write: (work) => migrated().then(() => writes.write(work)),
    async close() {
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
  // An idle connection that breaks is simply replaced; unheard, it would end the process.
  return pool.on('error', ignore)
}

async function withClient<Result>(pool: pg.Pool, use: (client: pg.PoolClient) => Promise<Result>) {
  const client = await pool.connect()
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
  try {
    for (const work of group) results.push(await performAsync(work(), execute))
  } catch (cause) {
    await execute({ sql: 'ROLLBACK', params: [] })
    throw new WorkFailed('rolled back', { cause })
  }
  await execute({ sql: 'COMMIT', params: [] })
  return results
}

const executor =
  (client: pg.PoolClient) =>
  async ({ sql, params }: Statement) => {
    let position = 0
    const text = sql.replace(/\?/g, () => `$${++position}`)
    const query = { text, values: params, types, query_timeout: WAIT_MS + 1000 }
    return (await client.query(query)).rows
  }

function ignore() {}
