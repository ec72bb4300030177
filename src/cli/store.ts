import { existsSync, statSync } from 'node:fs'
import { resolve } from 'node:path'
import type { OpenStore, Store, StoreMethods } from '../store/store.ts'
import { UsageError } from './failure.ts'
import type { Setting } from './settings.ts'
import { storeExistsInFile, storeExistsInPostgres } from './store-exists.ts'

type StoreFor<Given> = Given extends Setting ? StoreMethods : undefined

/** Runs `work` with the store that a setting names (none if it is not set), and closes it. */
export async function withStore<Result, Given extends Setting | undefined>(
  setting: Given,
  work: (store: StoreFor<Given>) => Promise<Result>,
): Promise<Result> {
  const store = setting && (await openStore(setting))
  try {
    return await work(store?.methods as StoreFor<Given>)
  } finally {
    await store?.close()
  }
}

/** Opens a store that exists, or with `creates` makes it if need be. */
export async function openStore(setting: Setting, { creates = false } = {}): Promise<OpenStore> {
  const open = /^postgres(ql)?:\/\//.test(setting.value) ? openPostgres : openSqlite
  return (await open(setting, creates)) as OpenStore
}

async function openPostgres({ value, origin }: Setting, creates: boolean): Promise<Store> {
  // pg lets the host be left out, for a Unix socket.
  if (!URL.canParse(value.replace('@/', '@localhost/'))) {
    throw new UsageError(
      `${origin} is not a valid URL. Percent-encode any symbols in its password.`,
    )
  }
  const { postgresStore } = await import('../store/postgres.ts').catch((error) => {
    if (error?.code !== 'ERR_MODULE_NOT_FOUND') throw error
    throw new UsageError('A Postgres store needs the package pg. Run: npm install pg')
  })
  if (!creates && (await storeExistsInPostgres(value)) === false)
    throw noBooks(origin, 'a database')
  return postgresStore(value)
}

async function openSqlite({ value, origin }: Setting, creates: boolean): Promise<Store> {
  // The message does not quote the value, since a connection string may hold a password.
  if (/:\/\/|password=/i.test(value)) {
    throw new UsageError(`${origin} must be the path of a SQLite file, or a postgres:// URL.`)
  }
  // Opening a missing file would create it, and a mistyped path would then look like a gate with no
  // payments.
  const path = resolve(value)
  if (!creates && !(existsSync(path) && statSync(path).isFile())) {
    throw new UsageError(`${origin} names ${path}, and there is no such file.`)
  }
  if (!creates && storeExistsInFile(path) === false) throw noBooks(origin, path)
  return (await import('../store/sqlite.ts')).sqliteStore(path)
}

const noBooks = (origin: string, place: string) =>
  new UsageError(
    `${origin} names ${place}, which holds no Tollgate books. Name the store that your gate uses, once the gate has run.`,
  )
