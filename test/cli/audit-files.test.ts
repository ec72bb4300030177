import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { verifyBooks } from '../../src/audit/verify/verify.ts'
import { evidenceIn } from '../../src/cli/audit/evidence.ts'
import { readExport } from '../../src/cli/audit/export-file.ts'
import { csvRow } from '../../src/csv.ts'
import { tempDir } from '../support/world.ts'

const START = '{"kind":"start","format":1,"entries":0}'
const EMPTY_BOOKS = `${START}\r\n\r\n{"kind":"end"}`

function fileOf(content) {
  const path = join(tempDir(), 'file')
  writeFileSync(path, content)
  return path
}
const verifyFile = (content) => verifyBooks(readExport(fileOf(content)))

test.each([
  ['UTF-8 with a mark', `\ufeff${EMPTY_BOOKS}`],
  ['UTF-16LE with no mark', Buffer.from(EMPTY_BOOKS, 'utf16le')],
  ['UTF-16BE', Buffer.from(`\ufeff${EMPTY_BOOKS}`, 'utf16le').swap16()],
])('an export in %s reads', async (_, content) => {
  expect(await verifyFile(content)).toMatchObject({ complete: true, faults: [] })
})

test.each([
  ['is not JSON', '{"kind":'],
  ['has no `kind` that an export uses', 'null'],
  ['has no `kind` that an export uses', '{"kind":"constructor"}'],
  ['has no valid `id`', '{"kind":"entry","id":"1"}'],
  ['has no valid `entry`', '{"kind":"checkpoint"}'],
  ['names a format that this version does not read', START.replace('1', '2')],
  ['is longer than 1 MiB', ' '.repeat(3_000_000)],
])('a line that %s is named by number (%#)', async (problem, line) => {
  const { faults } = await verifyFile(`${START}\n\n${line}\n{"kind":"end"}\n`)
  expect(faults).toEqual([{ kind: 'malformed', message: `Line 3 ${problem}.` }])
})

test('a missing file, a folder and a store are mistakes, not faults', async () => {
  const directory = tempDir()
  await expect(verifyBooks(readExport(join(directory, 'none')))).rejects.toThrow('no such file')
  await expect(verifyBooks(readExport(directory))).rejects.toThrow('it is a folder')
  await expect(verifyFile('SQLite format 3\0')).rejects.toThrow('Name it with --store')
})

test('kept checkpoints read as lines or as one JSON value, and never as nothing', () => {
  const one = { entry: 1, hash: 'h', time: 1, attestor: 'G', signature: 's', anchor: null }
  const read = (content) => evidenceIn({ checkpoint: [fileOf(content)] }).checkpoints
  expect(read(JSON.stringify(one, null, 2))).toEqual([one])
  expect(read(JSON.stringify([one, one]))).toEqual([one, one])
  expect(() => read(`${JSON.stringify(one)}\n\n{}`)).toThrow(/^Line 3 of .* is not a checkpoint/)
  expect(() => read('\n')).toThrow('holds no checkpoint')
})

test.each([
  ...['=1+1', '+1', '-1', '@SUM(A1)', ' =1', '＝1'].map((cell) => [cell, `'${cell}`]),
  ['\t1', `"'\t1"`],
  ['a;=1', `"a;'=1"`],
  ['a\n=1', `"a\n'=1"`],
  ['1-1', '1-1'],
])('the cell %j is written %j', (cell, written) => {
  expect(csvRow([cell, null, 7])).toBe(`${written},,7\r\n`)
})
