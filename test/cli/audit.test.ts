import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { TransactionBuilder } from '@stellar/stellar-sdk'
import { describe, expect, test } from 'vitest'
import { postgresStore } from '../../src/store/postgres.ts'
import { booksOf, tamper } from '../audit/verify-kit.ts'
import { land, visit } from '../support/forge.ts'
import { freshPostgres } from '../support/postgres.ts'
import { tollgate } from '../support/process.ts'
import { openWorld } from '../support/world.ts'

const PRICE = { amount: '0.0100001', description: 'Météo, "live"', externalId: '=1+1' }

/** Books with two sales. The command is given no RPC node unless `online` is passed to it. */
async function openBooks({ onTestFinished: defer }, { postgres } = {}) {
  const world = await openWorld({ real: true, defer })
  const attestor = world.sandbox.createAccount()
  const store = postgres && postgresStore(postgres)
  if (store) defer(() => store.close())
  const shop = world.shop({ price: PRICE, store })
  for (let i = 0; i < 2; i++) await world.client(shop).fetch(shop.url)
  const path = (name) => join(world.directory, name)
  const settings = { TOLLGATE_STORE: postgres ?? booksOf(world), ATTESTOR_SECRET: attestor.secret }
  const run = (args, { env, input } = {}) =>
    tollgate(['audit', ...args], {
      env: { ...settings, ...env },
      cwd: world.directory,
      input,
      defer,
    })
  const online = { env: { RPC_URL: world.sandbox.rpcUrl } }
  return { world, shop, attestor, path, run, online }
}

const mistake = (code, words) => ({ code, stdout: '', stderr: expect.stringMatching(words) })

describe.concurrent('tollgate audit', () => {
  test('publishes once, and verifies against the publication, the checkpoint and the ledger', async (t) => {
    const { world, shop, attestor, path, run, online } = await openBooks(t)
    const first = await run(['publish'], online)
    const kept = JSON.parse(first.stdout)
    const sent = world.sandbox.transactions().at(-1)
    const { memo, operations } = TransactionBuilder.fromXdr(sent.envelope, world.sandbox.passphrase)
    expect(sent).toMatchObject({ hash: kept.anchor, source: attestor.address, successful: true })
    expect(operations).toMatchObject([{ type: 'bumpSequence', bumpTo: '0' }])
    expect(Buffer.from(memo.value).toString('hex')).toBe((await shop.gate.audit.entry(8)).hash)
    const again = await run(['anchor', '--json'], online)
    expect(again).toMatchObject({ code: 0, stdout: first.stdout, stderr: '' })
    expect(world.sandbox.transactions()).toHaveLength(3)

    await world.client(shop).fetch(shop.url)
    const stray = await land(world, await (await visit(world, shop)).transaction())
    writeFileSync(path('kept.jsonl'), `${first.stdout}\r\n${again.stdout}`)
    const evidence = ['--checkpoint', 'kept.jsonl', '--published', kept.anchor]
    const sound = await run(['verify', ...evidence, '--attestor', attestor.address], online)
    expect(sound).toMatchObject({ code: 0, stderr: expect.stringContaining('12 of 12') })
    for (const words of [
      `Proven: entries 1 to 8, signed by ${attestor.address}.`,
      'Not proven: entries 9 to 12',
      'Payments: 3 confirmed.',
      'Published checkpoints: 1 confirmed.',
      stray,
    ])
      expect(sound.stdout).toContain(words)

    tamper(booksOf(world), 'DELETE FROM tollgate_entries WHERE id > 6')
    expect(await run(['anchor'], online)).toMatchObject(mistake(1, /nothing was signed/))
    tamper(booksOf(world), 'DELETE FROM tollgate_checkpoints')
    for (const command of ['checkpoint', 'anchor']) {
      const signing = await run([command, '--checkpoint', 'kept.jsonl'], online)
      expect(signing).toMatchObject(mistake(1, /nothing was signed/))
    }
    const cut = await run(['verify', '--json', ...evidence], online)
    expect(cut.code).toBe(1)
    expect(JSON.parse(cut.stdout).faults.slice(0, 2)).toMatchObject([
      { kind: 'cut-off', entry: 7 },
      { kind: 'anchor' },
    ])
  })

  test('exports books that verify after a PowerShell redirect, and not after an edit', async (t) => {
    const { path, run } = await openBooks(t)
    expect(await run(['export', '-o', 'books.jsonl'])).toMatchObject({ code: 0, stdout: '' })
    const text = readFileSync(path('books.jsonl'), 'utf8')
    expect(text).toMatch(/^[ -~\n]+$/)
    const input = Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le')
    const piped = await run(['verify', '-'], { input })
    expect(piped).toMatchObject({ code: 0, stdout: expect.stringMatching(/Proof +None\./) })
    expect(piped.stdout).toContain('no --rpc-url was given')

    writeFileSync(path('edited.jsonl'), text.replace('payment.delivered', 'payment.owed'))
    const edited = await run(['verify', 'edited.jsonl'])
    expect(edited).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('Entry 4 has been ed'),
    })
    expect(await run(['export', '-o', 'books.db'])).toMatchObject(mistake(2, /exists already/))
  })

  test('writes CSV with exact amounts, and formulas as text', async (t) => {
    const { shop, run } = await openBooks(t)
    const [head, ...rows] = (await run(['export', '--csv', 'payments'])).stdout.split('\r\n')
    expect(head).toMatch(/^id,createdAt,paidAt,state,amount,refunded,/)
    expect(rows.map((row) => row.split(',')[0])).toEqual([shop.runs[1].id, shop.runs[0].id, ''])
    expect(rows[0]).toContain(',delivered,0.0100001,0,')
    expect(rows[0]).toContain(`,GET /goods,"Météo, ""live""",'=1+1,`)
    const entries = (await run(['export', '--csv', 'entries'])).stdout.trim().split('\r\n')
    expect(entries.map((row) => row.split(',')[0]).join()).toBe('id,1,2,3,4,5,6,7,8')
  })

  test('lists and shows sessions, with no control characters', async (t) => {
    const { world, shop, run } = await openBooks(t)
    const job = await shop.gate.audit.open({ initiator: 'cron', label: 'job 81' })
    await shop.gate.audit.log(job, {
      type: 'mailed',
      status: 'failure',
      result: { to: '\u009b2J' },
    })
    const { stdout } = await run(['sessions', '--json', '--initiator', world.payer.address])
    expect(JSON.parse(stdout)).toEqual([await shop.gate.audit.session(1)])
    const shown = (await run(['show', '2'])).stdout
    expect(shown).toMatch(
      /^Session 2: job 81\n.*\n\nENTRY.*\n9 .* mailed +failure +app +{"to":" 2J"}/,
    )
    expect(await run(['show', '3'])).toMatchObject(mistake(1, /^error: There is no such audit s/))
  })

  test('signs and verifies books in Postgres', async (t) => {
    const postgres = await freshPostgres(t.onTestFinished)
    const { run, online } = await openBooks(t, { postgres })
    expect(JSON.parse((await run(['checkpoint'])).stdout)).toMatchObject({ entry: 8, anchor: null })
    expect(JSON.parse((await run(['verify', '--json'], online)).stdout)).toMatchObject({
      ok: true,
      payments: 2,
      provenUpTo: 8,
      ledger: { payments: { confirmed: 2 } },
    })
  })

  test('says what is wrong with an argument, and has an example in its help', async (t) => {
    const run = (...args) => tollgate(['audit', ...args], { defer: t.onTestFinished })
    const anchored = await run('verify', 'books.jsonl', '--anchor', 'ab'.repeat(32))
    expect(anchored).toMatchObject(mistake(2, /^error: --published needs an RPC node.*\n$/))
    const short = await run('verify', 'books.jsonl', '--published', 'ab')
    expect(short).toMatchObject(mistake(2, /^error: --published must be/))
    expect((await run('anchor', '--help')).stdout).toContain('Example:\n  tollgate audit publish')
  })
})
