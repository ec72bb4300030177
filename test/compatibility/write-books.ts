// Writes the books in 0.1.0/ with the released code. They are checked in, and this shows how they
// were made:  node test/compatibility/write-books.ts <a checkout of the release>
import { execFileSync } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import * as setting from './setting.ts'

const { addressOf, envelopeIn, secretOf, send } = setting
const released = (path) => resolve(process.argv[2], path)
const { signAttestation } = await import(released('src/index.ts'))
const { openGate } = await import(released('src/gate/gate.ts'))
const { createClient } = await import(released('src/client/index.ts'))
const { startSandbox } = await import(released('src/sandbox/index.ts'))
const { sqliteStore } = await import(released('src/store/sqlite.ts'))
const { virtualClock } = await import(released('test/support/clock.ts'))
const { turnAwayNextSend } = await import(released('test/support/sales.ts'))

const clock = virtualClock(setting.START)
const { LEDGER_MS: ledgerMs, HISTORY_LEDGERS: historyLedgers } = setting
const sandbox = await startSandbox({ clock, ledgerMs, historyLedgers })
setting.createAccounts(sandbox)
const transactions = new Map()
sandbox.onLedger(({ transactions: count }) => {
  if (count === 0) return
  for (const { hash, ledger, envelope } of sandbox.transactions()) {
    transactions.set(hash, { hash, ledger, envelope })
  }
})
clock.start()

const directory = mkdtempSync(join(tmpdir(), 'tollgate-'))
const path = join(directory, 'books.db')
const store = sqliteStore(path)
const connection = setting.connectionTo(sandbox, clock)
const purchases = {}
const never = new Promise(() => {})

/** A gate with no background recovery. With `crash`, it stops 'before' or 'after' its first send. */
function start({ crash, refunder = 'refunds', ...options } = {}) {
  const { promise: crashed, resolve: announce } = Promise.withResolvers()
  let isDown = false
  async function fetch(url, init) {
    if (isDown) return never
    if (!crash || !(await new Request(url, init).text()).includes('sendTransaction')) {
      return sandbox.fetch(url, init)
    }
    isDown = true
    if (crash === 'after') await sandbox.fetch(url, init)
    announce()
    return never
  }
  const methods = new Proxy(store.methods, {
    get: (real, name) => (input) => (isDown ? never : real[name](input)),
  })
  const refunds = { signer: secretOf(refunder), automatic: false }
  const all = { ...connection, ...setting.GATE, refunds, fetch, store: { ...store, methods } }
  return { gate: openGate({ ...all, ...options }, { recovers: false }), crashed }
}

async function buy(name, { gate, crashed }, { status = 200, ...options } = {}) {
  const answer = () => new Response(`${name}, from 0.1.0`, { status })
  const route = gate.protect(setting.priceOf(name), answer)
  const leaving = new AbortController()
  const client = createClient({
    ...connection,
    signer: secretOf(name),
    rpcFetch: sandbox.fetch,
    resendMs: 0,
    async fetch(input, init) {
      const request = new Request(input, init)
      const response = await route(request)
      if (request.headers.has('Authorization') && !response.ok) leaving.abort()
      return response
    },
    ...options,
    async onPurchase(purchase) {
      purchases[name] = purchase.save()
      await options.onPurchase?.()
    },
  })
  const buying = client.fetch(`https://shop.test/${name}`, { signal: leaving.signal })
  await Promise.race([buying.then((response) => response.text()).catch(() => {}), crashed])
  leaving.abort()
}

const main = start()
const { gate } = main
const idOf = async (name) => (await gate.payments.list({ payer: addressOf(name) }))[0].id

await buy('flagged', start({ crash: 'after' }))
await clock.sleep(80 * 60_000)
await buy('expired', start({ crash: 'before' }))
await clock.sleep(10 * 60_000)
await gate.reconcile()

const job = await gate.audit.open({ initiator: 'scheduler', label: 'job 81' })
await gate.audit.log(job, { type: 'report.rendered', result: { pages: 3, title: "it's 天気" } })
await gate.audit.open({ initiator: 'scheduler' })
for (const [i, name] of ['auditor', 'former auditor'].entries()) {
  await gate.attestors.register(addressOf(name))
  const draft = { subject: `invoice ${i}`, hash: `${i}`.repeat(64), time: clock.now() }
  const signed = await signAttestation({ ...draft, signer: secretOf(name), network: 'testnet' })
  await gate.attestations.submit(signed)
  await gate.attestations.submit(signed).catch(() => {})
}
await gate.attestors.revoke(addressOf('former auditor'))

await buy('delivered', start({ sponsor: setting.SPONSOR }))
await buy('refunded', main, { mode: 'push' })
await gate.refund(await idOf('refunded'))
await buy('partly-refunded', main)
await gate.refund(await idOf('partly-refunded'), { amount: '0.004', key: 'ticket-7' })
await buy('refund-landed', main)
for (const name of ['owed', 'refund-unsent']) {
  await buy(name, main, { status: 500 })
  const { request, credential } = JSON.parse(purchases[name])
  const headers = [...request.headers, [credential.header, credential.value]]
  const failing = gate.protect(setting.priceOf(name), () => new Response('', { status: 500 }))
  for (let run = 2; run <= 3; run++) await failing(new Request(request.url, { headers }))
}
await gate.reconcile()
await gate.audit.checkpoint()

for (const name of ['paid', 'uncollected']) await buy(name, main, { status: 500 })
await buy('came-first', start(), {
  async onPurchase() {
    // The transfer is on the ledger before it is presented, and the gate's node does not show it yet.
    await send(sandbox, envelopeIn(purchases['came-first']))
    await clock.sleep(ledgerMs + 2000)
    sandbox.setLag(2)
  },
})
sandbox.setLag(0)
for (const name of ['refused', 'lands-late']) {
  turnAwayNextSend({ sandbox })
  await buy(name, main)
}
for (const [name, crash, refunder] of [
  ['refund-landed', 'after', 'earlier refunds'],
  ['refund-unsent', 'before', 'refunds'],
]) {
  const crashing = start({ crash, refunder })
  crashing.gate.refund(await idOf(name)).catch(() => {})
  await crashing.crashed
}
await buy('pull-landed', start({ crash: 'after' }))
await buy('pull-unsent', start({ crash: 'before' }))
await buy('sponsored-landed', start({ crash: 'after', sponsor: setting.SPONSOR }))
await buy('sponsored-unsent', start({ crash: 'before', sponsor: setting.SPONSOR }))
await clock.sleep(ledgerMs)
clock.stop()

const write = (name, text) => writeFileSync(join(import.meta.dirname, '0.1.0', name), text)
const writeJson = (name, value) => write(name, `${JSON.stringify(value, null, 2)}\n`)
const [now, latest] = [clock.now(), sandbox.ledger]
writeJson('ledger.json', { now, latest, transactions: [...transactions.values()] })
writeJson('purchases.json', purchases)
writeJson('read.json', {
  payments: await gate.payments.list(),
  sessions: await gate.audit.sessions(),
  attestors: await gate.attestors.list(),
})
const exporting = [released('src/cli/main.ts'), 'audit', 'export', '--store', path]
write('export.jsonl', execFileSync(process.execPath, exporting))
write('store.sql', dump(new DatabaseSync(path)))
rmSync(directory, { recursive: true })
// The gates that crashed still wait for their calls.
process.exit()

/** The schema and the rows, in SQL that SQLite and Postgres both read. */
function dump(database) {
  const literal = (value) =>
    typeof value === 'string' ? `'${value.replaceAll("'", "''")}'` : `${value ?? 'NULL'}`
  const schema = 'SELECT type, name, sql FROM sqlite_master WHERE sql IS NOT NULL'
  const statements = database
    .prepare(schema)
    .all()
    .flatMap(({ type, name, sql }) => {
      const rows = type === 'table' ? database.prepare(`SELECT * FROM ${name}`).all() : []
      const values = rows.map((row) => Object.values(row).map(literal).join(', '))
      return [sql, ...values.map((row) => `INSERT INTO ${name} VALUES (${row})`)]
    })
  return statements.map((statement) => `${statement};\n`).join('')
}
