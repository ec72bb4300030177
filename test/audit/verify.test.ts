import { verify as verifySignature } from 'node:crypto'
import { Keypair } from '@stellar/stellar-sdk'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { signCheckpoint } from '../../src/audit/checkpoint.ts'
import { verifyBooks } from '../../src/audit/verify/verify.ts'
import { Key } from '../../src/stellar/keys.ts'
import { readBooks } from '../../src/store/audit/export.ts'
import { sqliteStore } from '../../src/store/sqlite.ts'
import { openWorld, tempDir } from '../support/world.ts'
import { booksOf, kindsOf, rehashed, rehashStore, streamOf, tamper } from './verify-kit.ts'

const cleanUps = []
/** Three sales, a checkpoint, and one more sale. */
const books = {}

beforeAll(async () => {
  const world = await openWorld({ defer: (cleanUp) => cleanUps.unshift(cleanUp) })
  const attestor = world.sandbox.createAccount()
  const shop = world.shop()
  const buy = () => world.client(shop).fetch(shop.url)
  for (let i = 0; i < 3; i++) await buy()
  const notary = world.gate({ attestor: attestor.secret })
  const kept = await notary.audit.checkpoint()
  await notary.close()
  await buy()
  await shop.gate.close()
  const lines = await Array.fromAsync(readBooks(world.store().methods))
  Object.assign(books, { world, attestor, kept, lines, ids: shop.runs.map(({ id }) => id) })
})
afterAll(async () => {
  for (const cleanUp of cleanUps) await cleanUp()
})

function verifyStore(change, evidence) {
  const copy = booksOf({ directory: tempDir() })
  tamper(booksOf(books.world), `VACUUM INTO '${copy}'`)
  tamper(copy, change)
  const store = sqliteStore(copy)
  onTestFinished(() => store.close())
  return verifyBooks(readBooks(store.methods), evidence)
}
const verifyExport = (change, evidence) => verifyBooks(streamOf(change(books.lines)), evidence)

const isEntry = (id) => (line) => line.kind === 'entry' && line.id === id
const editing = (id, fields) => (lines) =>
  lines.map((line) => (isEntry(id)(line) ? { ...line, ...fields } : line))
const without = (unwanted) => (lines) => lines.filter((line) => !unwanted(line))
const uncheckpointed = without(({ kind }) => kind === 'checkpoint')
const forge = (secret, { entry, hash }) =>
  signCheckpoint(Key.from(secret, 'key'), { entry, hash, time: 1 })

test('sound books are proven up to their checkpoint', async () => {
  const { attestor, kept } = books
  const evidence = { checkpoints: [kept], attestors: [attestor.address] }
  expect(await verifyStore('', evidence)).toMatchObject({
    complete: true,
    entries: 16,
    payments: 4,
    provenUpTo: 12,
    attestors: [attestor.address],
    faults: [],
  })
})

test('a checkpoint is signed over the documented bytes', () => {
  const { attestor, entry, hash, time, signature } = books.kept
  const bytes = `["stellar-tollgate checkpoint 1","${attestor}",${entry},"${hash}",${time}]`
  const x = Buffer.from(Keypair.fromPublicKey(attestor).rawPublicKey()).toString('base64url')
  const key = { key: { kty: 'OKP', crv: 'Ed25519', x }, format: 'jwk' }
  expect(verifySignature(null, Buffer.from(bytes), key, Buffer.from(signature, 'hex'))).toBe(true)
})

describe('in a store', () => {
  const entries = 'tollgate_entries'
  test.each([
    ...['session', 'position', 'time'].map((name) => [`SET ${name} = ${name} + 1`, 'edited']),
    ...['type', 'status', 'actor', 'payment', 'result', 'hash'].map((name) => [
      `SET ${name} = ${name} || ' '`,
      'edited',
    ]),
    ['SET id = 99', 'reordered'],
  ])('entry 5 with %s is %s', async (set, kind) => {
    const verdict = await verifyStore(`UPDATE ${entries} ${set} WHERE id = 5`)
    expect(verdict).toMatchObject({ complete: false, entries: 4, faults: [{ kind, entry: 5 }] })
  })

  test.each([1, 5, 15])('the removal of entry %i is named', async (entry) => {
    const { faults } = await verifyStore(`DELETE FROM ${entries} WHERE id = ${entry}`)
    expect(faults).toMatchObject([{ kind: 'removed', entry }])
  })

  test('two entries that swap numbers are reordered', async () => {
    const { faults } = await verifyStore(`
      UPDATE ${entries} SET id = -id WHERE id IN (5, 9);
      UPDATE ${entries} SET id = 14 + id WHERE id < 0`)
    expect(faults).toMatchObject([{ kind: 'reordered', entry: 5 }])
  })

  test('a row below entry 1 does not hide', async () => {
    const row = `INSERT INTO ${entries} VALUES (0, 1, 0, 'app.x', 'success', 'app', 1, NULL, '{}', '')`
    expect((await verifyStore(row)).faults).toMatchObject([{ kind: 'reordered', entry: 1 }])
  })

  test('a tail cut below a stored checkpoint is named before the payments that differ', async () => {
    const verdict = await verifyStore(`DELETE FROM ${entries} WHERE id > 10`)
    expect(verdict.faults[0]).toMatchObject({ kind: 'cut-off', entry: 11 })
    expect(kindsOf(verdict)).toEqual(['cut-off', 'payment'])
  })

  test('a tail cut with its payments and checkpoints shows only against a kept one', async () => {
    const cut = `DELETE FROM ${entries} WHERE id > 8; DELETE FROM tollgate_checkpoints;
      DELETE FROM tollgate_payments WHERE id NOT IN (SELECT payment FROM ${entries})`
    expect(await verifyStore(cut)).toMatchObject({ faults: [], provenUpTo: 0 })
    const { faults } = await verifyStore(cut, { checkpoints: [books.kept] })
    expect(faults).toMatchObject([{ kind: 'cut-off', entry: 9 }])
  })

  test('a rewrite with fresh hashes shows only below the checkpoint', async () => {
    const rewrite = (id) => (database) => {
      database.exec(`UPDATE ${entries} SET actor = 'nobody' WHERE id = ${id}`)
      rehashStore(database)
    }
    expect(await verifyStore(rewrite(12))).toMatchObject({
      provenUpTo: 0,
      faults: [{ kind: 'rewritten' }],
    })
    expect(await verifyStore(rewrite(13))).toMatchObject({ provenUpTo: 12, faults: [] })
  })

  test.each([
    ["UPDATE tollgate_payments SET amount = '1' WHERE id = ?", 'amount "1"'],
    ["UPDATE tollgate_payments SET state = 'refunded' WHERE id = ?", 'state "refunded"'],
    ['UPDATE tollgate_payments SET session = 7 WHERE id = ?', 'session 7'],
    ['UPDATE tollgate_payments SET flagged = 1 WHERE id = ?', 'flagged true'],
    ['UPDATE tollgate_payments SET flagged = 2 WHERE id = ?', 'flagged 2'],
    ['DELETE FROM tollgate_payments WHERE id = ?', 'is in the log, and not stored'],
  ])('%s is a fault of that payment', async (sql, words) => {
    const [, payment] = books.ids
    const { faults } = await verifyStore((database) => database.prepare(sql).run(payment))
    expect(faults).toEqual([{ kind: 'payment', payment, message: expect.stringContaining(words) }])
  })

  test.each(["'pay_invented'", "''", 'NULL'])('an invented payment %s is found', async (id) => {
    const { faults } = await verifyStore(`
      CREATE TEMP TABLE copy AS SELECT * FROM tollgate_payments LIMIT 1;
      UPDATE copy SET id = ${id};
      INSERT INTO tollgate_payments SELECT * FROM copy`)
    expect(faults).toMatchObject([
      { kind: 'payment', message: expect.stringMatching(/not in the log/) },
    ])
  })

  test.each(['time = time + 1', "signature = 'zz'", "attestor = 'G'", 'entry = 16'])(
    'a checkpoint with %s proves nothing',
    async (set) => {
      const verdict = await verifyStore(`UPDATE tollgate_checkpoints SET ${set}`)
      expect(verdict).toMatchObject({ provenUpTo: 0, faults: [{ kind: 'checkpoint' }] })
    },
  )
})

describe('in an export', () => {
  test.each([
    ['edited', 5, editing(5, { actor: 'nobody' })],
    ['edited', 16, editing(16, { id: 17 })],
    ['removed', 5, without(isEntry(5))],
    ['reordered', 5, (lines) => lines.with(5, lines[6]).with(6, lines[5])],
    ['reordered', 6, (lines) => lines.toSpliced(5, 0, lines[5])],
    ['rewritten', 1, (lines) => rehashed(editing(5, { actor: 'nobody' })(lines))],
    ['incomplete', 15, (lines) => lines.slice(0, lines.findIndex(isEntry(15)))],
    ['incomplete', 17, (lines) => lines.slice(0, -1)],
    ['incomplete', 17, (lines) => lines.slice(1)],
    ['incomplete', 1, () => []],
  ])('%s at entry %i is the one fault (%#)', async (kind, entry, change) => {
    expect((await verifyExport(change)).faults).toMatchObject([{ kind, entry }])
  })

  test('a changed, a dropped and a repeated payment are each named', async () => {
    const [changed, dropped, repeated] = books.ids
    const { faults } = await verifyExport((lines) =>
      lines.flatMap((line) => {
        if (line.id === changed) return { ...line, payer: 'G' }
        return line.id === dropped ? [] : line.id === repeated ? [line, line] : line
      }),
    )
    expect(faults.map(({ payment }) => payment).sort()).toEqual([changed, dropped, repeated])
  })

  test("a forger's own checkpoint passes, until the auditor brings any evidence", async () => {
    const lines = rehashed(uncheckpointed(editing(5, { actor: 'nobody' })(books.lines)))
    const at = lines.findIndex(isEntry(16))
    const forged = await forge(Keypair.random().secret(), { entry: 16, hash: lines[at].hash })
    const forgery = () => lines.toSpliced(at + 1, 0, { kind: 'checkpoint', ...forged })
    expect(await verifyExport(forgery)).toMatchObject({ faults: [], provenUpTo: 16 })

    const pinned = await verifyExport(forgery, { attestors: [books.attestor.address] })
    expect([kindsOf(pinned), pinned.provenUpTo]).toEqual([['checkpoint', 'unproven'], 0])
    const kept = await verifyExport(forgery, { checkpoints: [books.kept] })
    expect([kindsOf(kept), kept.provenUpTo]).toEqual([['rewritten'], 0])
    const publications = new Map([['transaction', books.kept.hash]])
    expect(kindsOf(await verifyExport(forgery, { publications }))).toEqual(['anchor'])
    expect(await verifyExport(uncheckpointed, { publications })).toMatchObject({ provenUpTo: 12 })
  })

  test('deleting the checkpoints does not satisfy a pinned attestor', async () => {
    const verdict = await verifyExport(uncheckpointed, { attestors: [books.attestor.address] })
    expect(kindsOf(verdict)).toEqual(['unproven'])
  })
})
