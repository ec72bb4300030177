import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { pathToFileURL } from 'node:url'
import { expect, test } from 'vitest'
import { openScene } from '../anchor/scene.ts'
import { fieldsOf, openShop, TOKEN, visitor } from '../dashboard/desk.ts'
import { inProject } from '../support/process.ts'
import { listen } from '../support/world.ts'
import { commandIn } from './stage.ts'

const source = (path) => pathToFileURL(inProject(`src/${path}`))

// The module imports the sources, which are another copy of the package than the built command. It
// logs, keeps a timer, and listens on the port that the running anchor holds.
const APP = `
import { createServer } from 'node:http'
import { createAnchor } from '${source('anchor/index.ts')}'
import { sqliteStore } from '${source('store/sqlite.ts')}'
const { RPC_URL, HOST, SIGNING, DISTRIBUTION } = process.env
console.log('starting')
setInterval(() => {}, 1000)
await new Promise((listening) => createServer().listen(HOST.split(':')[1], '127.0.0.1', listening))
export default createAnchor({
  network: 'testnet', rpcUrl: RPC_URL, homeDomain: HOST, signingKey: SIGNING,
  store: sqliteStore('anchor.db'),
  assets: [{ currency: 'USDC', distribution: DISTRIBUTION, fiat: 'USD', deposit: {}, withdraw: {} }],
})`

/** A running anchor, with a withdrawal for which 50 USDC arrived in place of 100. */
async function openOffice() {
  const { host } = new URL(await listen((request) => s.anchor.fetch(request)))
  const s = await openScene({ homeDomain: host }, { real: true })
  const command = commandIn(s)
  command.write('anchor.mjs', APP)
  const env = { HOST: host, SIGNING: s.signing.secret, DISTRIBUTION: s.distribution.secret }
  command.write(
    '.env',
    Object.entries(env)
      .map((pair) => pair.join('='))
      .join('\n'),
  )
  const { id, version } = await s.withdrawal({ amount: '50' })
  return { s, id, version, ...command }
}

const app = { TOLLGATE_APP: 'anchor.mjs' }

test('it lists, shows and acts, sends nothing itself, and repeats nothing', async () => {
  const { s, id, version, run, json } = await openOffice()
  const other = await s.begin('deposit', { amount: '100' })
  await s.anchor.close()
  const refund = ['transactions', 'refund', id, '--amount', '10']
  const [listed, shown, asked, missing, wrong] = await Promise.all([
    json(['transactions', 'list', '--attention', '--app', 'anchor.mjs']),
    run(['transactions', 'show', id], app),
    run(refund, app),
    run(['transactions', 'show', 'unknown'], app),
    run(['transactions', 'list', '--app', 'absent.mjs']),
  ])
  expect(listed.map((each) => each.id)).toEqual([id])
  expect(shown.stdout).toMatch(/held +50\nactions +recover, refund, set-amounts\n.*mismatched/s)
  expect(asked.stderr).toContain(
    `10 USDC to ${s.user.address}, with no memo. To send it, add: --if-version ${version}`,
  )
  expect(asked.stderr).not.toContain('error:')
  expect(missing.stderr).toMatch(/error: There is no such transaction.\n$/)
  expect([asked.code, missing.code, wrong.code]).toEqual([2, 1, 2])

  const confirmed = [...refund, '--if-version', `${version}`, '--actor', 'night shift']
  expect(await json(confirmed, app)).toMatchObject({ sending: { purpose: 'refund' } })
  const held = await json(['transactions', 'hold', other.id], app)
  expect([held.status, held.instructions]).toEqual(['on_hold', undefined])
  expect(await s.anchor.transaction(id)).toMatchObject({ version: version + 1 })
  s.restart()
  await s.until({ id }, ({ sending }) => !sending)
  expect(await run(confirmed, app)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('has changed'),
  })
  s.expectBalance(s.user, '960')
  const { entries } = await s.anchor.operator.show(id)
  expect(entries.filter(({ actor }) => actor === 'night shift')).toHaveLength(1)

  const waiting = await s.begin('withdrawal', { amount: '100' })
  await s.payFor(waiting, { memo: undefined })
  const stray = (await s.attention(2)).find(({ kind }) => kind === 'unmatched')
  await json(['transactions', 'match', stray.id, '--transaction', waiting.id], app)
  await s.until(waiting, 'completed')
})

test('doctor checks the anchor, and the dashboard serves it', async () => {
  const { s, id, run, start } = await openOffice()
  s.sandbox.closeLedger()
  const [sound, unsound] = await Promise.all([
    run(['doctor'], app),
    run(['doctor'], { ...app, SIGNING: s.distribution.secret }),
  ])
  expect(sound.stdout).toMatch(/\nok +TOML .*\nwarning +Attention +1 transaction/)
  expect(unsound.stdout).toMatch(/\nfailed +Key .*\n +Fix: /)
  expect([sound.code, unsound.code]).toEqual([0, 1])

  const command = start(['dashboard', '--port', '0'], { ...app, DASHBOARD_TOKEN: TOKEN })
  const { signIn, page, post } = visitor(fetch, await command.printed(/http:\S+(?=\n)/))
  await signIn()
  const path = `/transactions/${id}/refund`
  const fields = fieldsOf(await page(path))
  expect([(await post(path, fields)).status, (await post(path, fields)).status]).toEqual([303, 409])
  await s.until({ id }, 'refunded')
  s.expectBalance(s.user, '1000')
  command.child.kill('SIGINT')
  expect((await command.exited).code).toBe(0)
})

test.for(['alone', 'beside a gate'])(
  "an anchor's log is verified, exported and published, %s",
  async (how) => {
    const { s, id, run, json } = await openOffice()
    if (how !== 'alone') await (await openShop(s, { store: s.store('anchor') })).buy()
    const deposit = await s.until(await s.deposit(), 'completed')
    await s.refund({ id })
    await s.anchor.close()
    const env = { TOLLGATE_STORE: 'anchor.db', ATTESTOR_SECRET: s.payer.secret }
    const audit = (...args) => run(['audit', ...args], env)

    expect((await audit('checkpoint')).code).toBe(0)
    expect((await audit('publish', '--network', 'pubnet')).stderr).toContain(
      'stellar:testnet, not on',
    )
    const published = await json(['audit', 'publish'], env)
    writeFileSync(join(s.directory, 'kept.json'), JSON.stringify(published))
    const evidence = ['--checkpoint', 'kept.json', '--published', published.anchor]
    const sound = { ok: true, provenUpTo: published.entry }
    expect(await json(['audit', 'verify', ...evidence], env)).toMatchObject({
      ...sound,
      transactions: 2,
    })
    await audit('export', '-o', 'books.jsonl')
    expect(await json(['audit', 'verify', 'books.jsonl', ...evidence])).toMatchObject(sound)
    expect((await audit('export', '--csv', 'entries')).stdout).toContain('transaction.refunded')

    const db = new DatabaseSync(join(s.directory, 'anchor.db'))
    db.prepare(
      "UPDATE tollgate_transactions SET record = json_set(record, '$.amountIn.amount', '500') WHERE id = ?",
    ).run(id)
    db.prepare('DELETE FROM tollgate_transactions WHERE id = ?').run(deposit.id)
    db.close()
    const { code, stdout } = await audit('verify')
    expect(stdout).toContain(`Transaction ${id} is stored with amountIn {"amount":"500"`)
    expect(stdout).toContain(`Transaction ${deposit.id} is in the log, and not stored`)
    expect(code).toBe(1)
  },
)
