import { join } from 'node:path'
import pg from 'pg'
import { describe, onTestFinished } from 'vitest'
import { postgresStore } from '../../src/store/postgres.ts'
import { sqliteStore } from '../../src/store/sqlite.ts'
import { freshPostgres } from '../support/postgres.ts'
import { tempDir } from '../support/world.ts'
import { storeContract } from './contract/index.ts'

const freshUrl = () => freshPostgres(onTestFinished)

function poolFor(connectionString) {
  const pool = new pg.Pool({ connectionString })
  onTestFinished(() => pool.end())
  return pool
}

/** Each store: how to make an empty database, and how to open a connection to it. */
const STORES = [
  ['a SQLite file', () => join(tempDir(), 'books.db'), sqliteStore],
  ['Postgres by URL', freshUrl, postgresStore],
  ['Postgres by pool', freshUrl, (url) => postgresStore(poolFor(url))],
]

describe.each(STORES)('%s', (_, create, connect) => storeContract(create, connect))
