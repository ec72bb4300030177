import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { expect, onTestFinished, test } from 'vitest'
import { sqliteStore } from '../../src/store/sqlite.ts'
import { tempDir } from '../support/world.ts'
import { expectWholeLog } from './contract/audit.ts'
import { record } from './samples.ts'

/** A store, and a plain connection to the same file. */
function open() {
  const path = join(tempDir(), 'books.db')
  const [opened, plain] = [sqliteStore(path), new DatabaseSync(path)]
  onTestFinished(() => opened.close().then(() => plain.close()))
  return { opened, store: opened.methods, plain }
}

test('the file is in WAL mode, so that a reader does not hold up a payment', async () => {
  const { store, plain } = open()
  expect(plain.prepare('PRAGMA journal_mode').get()).toEqual({ journal_mode: 'wal' })
  plain.exec('BEGIN; SELECT * FROM tollgate_payments')
  await record(store, 'p')
  await expectWholeLog(store, 1)
})

test("a write waits for another's lock, while reads and timers go on", async () => {
  const { store, plain } = open()
  plain.exec('BEGIN IMMEDIATE')
  const write = record(store, 'p')
  await new Promise((resolve) => setTimeout(resolve, 50))
  expect(await store.getPayment('p')).toBeUndefined()
  plain.exec('ROLLBACK')
  expect(await write).toEqual(await store.getPayment('p'))
})

test('when SQLite itself rolls back, as on a full disk, the error says why', async () => {
  const { store, plain } = open()
  plain.exec(`CREATE TRIGGER trouble BEFORE INSERT ON tollgate_entries
    BEGIN SELECT RAISE(ROLLBACK, 'the disk is full'); END`)
  await expect(record(store, 'p')).rejects.toThrow('The store failed: the disk is full')
  plain.exec('DROP TRIGGER trouble')
  await record(store, 'p')
  await expectWholeLog(store, 1)
})

test('a file that cannot be opened is named, and left as it is', () => {
  const [missing, notes] = [join(tempDir(), 'missing/books.db'), join(tempDir(), 'notes.txt')]
  writeFileSync(notes, 'Not a database.')
  for (const path of [missing, notes]) {
    expect(() => sqliteStore(path)).toThrow(`Cannot open the SQLite store at ${path}: `)
  }
  expect(readFileSync(notes, 'utf8')).toBe('Not a database.')
  for (const path of ['', undefined]) expect(() => sqliteStore(path)).toThrow('must name a file')
})

// A gate warns of a store that is not durable.
test.each([':memory:', 'file::memory:', 'file:books?mode=memory'])('%s is not durable', (path) => {
  const store = sqliteStore(path)
  onTestFinished(() => store.close())
  expect([store.durable, open().opened.durable]).toEqual([false, true])
})

test('can be closed twice, and then says that it is closed', async () => {
  const { opened, store } = open()
  await Promise.all([opened.close(), opened.close()])
  await expect(store.getPayment('p')).rejects.toThrow('it has been closed')
  await expect(record(store, 'p')).rejects.toThrow('it has been closed')
})
