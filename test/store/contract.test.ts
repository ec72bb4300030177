import { join } from 'node:path'
import pg from 'pg'
import { describe, onTestFinished } from 'vitest'
import { postgresStore } from '../../src/store/postgres.ts'
import { sqliteStore } from '../../src/store/sqlite.ts'
import { freshPostgres } from '../support/postgres.ts'
import { tempDir } from '../support/world.ts'
import { atomicity } from './contract/atomicity.ts'
import { audit } from './contract/audit.ts'
import { channels } from './contract/channels.ts'
import { claims } from './contract/claims.ts'
import { payments } from './contract/payments.ts'
import { responses } from './contract/responses.ts'
import { sponsorship } from './contract/sponsorship.ts'
import { usage } from './contract/usage.ts'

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

// The parts reach a store only through its methods, and await each.
const CONTRACT = { payments, claims, atomicity, audit, channels, sponsorship, responses, usage }

describe.each(STORES)('%s', (_, create, connect) => {
  /** Two connections to one empty database, as two processes would have. `open` gives more. */
  async function fresh() {
    const database = await create()
    async function open() {
      const opened = await connect(database)
      onTestFinished(() => opened.close())
      return opened
    }
    const [store, other] = [(await open()).methods, (await open()).methods]
    return { store, other, either: (i) => (i % 2 ? other : store), open }
  }
  describe.each(Object.keys(CONTRACT))('%s', (part) => CONTRACT[part](fresh))
})
