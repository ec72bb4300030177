import { describe, expect, onTestFinished, test } from 'vitest'
import { signAttestation } from '../../src/index.ts'
import { verifyTables } from '../../src/store/verify/tables.ts'
import { addressOf, secretOf } from '../compatibility/setting.ts'
import { DATABASES, openReleased } from '../compatibility/stage.ts'
import { change, entry, range, record } from '../store/samples.ts'
import { tollgate } from '../support/process.ts'
import { tempDir } from '../support/world.ts'
import { kindsOf } from './verify-kit.ts'

const TABLES = ['sessions', 'attestors', 'claims', 'revenue', 'summed']

/** The store of version 0.1.0, after today's gate has added two sales and an attestation. */
async function openBooks(load) {
  const database = await load()
  const { gate, clock, clientOf } = await openReleased(database)
  clock.start()
  for (const name of ['expired', 'flagged']) await clientOf(name).fetch('https://shop.test/new')
  const draft = { network: 'testnet', subject: 'invoice', hash: 'a'.repeat(64), time: 1 }
  await gate.attestations.submit(await signAttestation({ ...draft, signer: secretOf('auditor') }))
  await gate.reconcile()
  await gate.close()
  clock.stop()
  const store = database.openInRealTime()
  onTestFinished(() => store.close())
  return { ...database, store: store.methods }
}

const paymentFor = (route) =>
  `(SELECT MAX(id) FROM tollgate_payments WHERE route = 'GET /${route}')`
const claimOf = (route, kind) => `payment = ${paymentFor(route)} AND claim LIKE '${kind}:%'`
const inSession = (set) => `UPDATE tollgate_sessions SET ${set} WHERE id = 1`
const newSession = (id, topic, count) =>
  `INSERT INTO tollgate_sessions SELECT ${id}, 'x', NULL, ${topic}, 1, 1, ${count}, 1 FROM tollgate_sessions`
const inRevenue = (set) =>
  `UPDATE tollgate_revenue SET ${set} WHERE period = 'all' AND name = 'GET /delivered'`
const newRevenue = (figures) =>
  `INSERT INTO tollgate_revenue VALUES ('route', 'all', 0, 'C', 'GET /x', 7, ${figures})`

const TAMPERING = {
  session: [
    ...["initiator = 'x'", "label = 'x'", 'created_at = 1', 'nonce = 1'].map(inSession),
    ...['count = count + 1', "topic = 'of x'", 'active_at = active_at + 1'].map(inSession),
    'DELETE FROM tollgate_sessions WHERE id = 1',
    'DELETE FROM tollgate_sessions WHERE count = 0',
    'DELETE FROM tollgate_sessions WHERE id = (SELECT MAX(id) FROM tollgate_sessions)',
    newSession('MAX(id) + 1', 'NULL', 2),
    newSession('MAX(id) + 1', "'of x'", 0),
    newSession('MAX(id) + 2', 'NULL', 0),
    newSession('MIN(id) - 1', 'NULL', 0),
  ],
  attestor: [
    'UPDATE tollgate_attestors SET revoked_at = NULL',
    'UPDATE tollgate_attestors SET revoked_at = 1 WHERE revoked_at IS NULL',
    'UPDATE tollgate_attestors SET registered_at = 1',
    `INSERT INTO tollgate_attestors VALUES ('${addressOf('a stranger')}', 1, NULL)`,
    'DELETE FROM tollgate_attestors WHERE revoked_at IS NOT NULL',
    'DELETE FROM tollgate_attestors',
  ],
  claim: [
    ...['new', 'delivered'].flatMap((route) =>
      ['challenge', 'transfer', 'nonce', 'attestation'].flatMap((kind) => [
        `DELETE FROM tollgate_claims WHERE ${claimOf(route, kind)}`,
        `UPDATE tollgate_claims SET payment = ${paymentFor('owed')} WHERE ${claimOf(route, kind)}`,
        `INSERT INTO tollgate_claims VALUES ('${kind}:x', ${paymentFor(route)})`,
      ]),
    ),
    `UPDATE tollgate_claims SET claim = claim || 'x' WHERE ${claimOf('new', 'transfer')}`,
    `UPDATE tollgate_claims SET payment = ${paymentFor('new')} WHERE ${claimOf('owed', 'transfer')}`,
    `DELETE FROM tollgate_claims WHERE claim = 'attestation:${'0'.repeat(64)}'`,
    "INSERT INTO tollgate_claims VALUES ('challenge:x', 'pay_none')",
    `INSERT INTO tollgate_claims VALUES ('amount', ${paymentFor('new')})`,
  ],
  revenue: [
    ...["received = '1', size = 1", "refunded = '1', size = 99999", 'payments = 2'].map(inRevenue),
    ...['size = 1', 'decimals = 2', "name = 'GET /x'", 'start = 1', "received = 'x'"].map(
      inRevenue,
    ),
    "DELETE FROM tollgate_revenue WHERE period = 'day' AND name = 'GET /delivered'",
    newRevenue("'5', '0', 1, 5"),
    newRevenue("'0', '0', 0, 0"),
    'UPDATE tollgate_summed SET entry = 0',
    'UPDATE tollgate_summed SET entry = entry + 1000',
    'INSERT INTO tollgate_summed VALUES (0)',
    'DELETE FROM tollgate_summed',
  ],
}

describe.each(Object.entries(DATABASES))('on %s', (_, load) => {
  test.each(Object.entries(TAMPERING))(
    'a changed, added or deleted %s row is noticed',
    async (kind, changes) => {
      const { store, run } = await openBooks(load)
      const forEach = (sql) => run(TABLES.map((table) => sql.replaceAll('%', table)).join(';'))
      await forEach('CREATE TABLE kept_% AS SELECT * FROM tollgate_%')
      for (const sql of changes) {
        await run(sql)
        expect(kindsOf(await verifyTables(store)), sql).toEqual([kind])
        await forEach('DELETE FROM tollgate_%; INSERT INTO tollgate_% SELECT * FROM kept_%')
      }
      expect((await verifyTables(store)).faults).toEqual([])
    },
  )

  test("a failed payment's claim may pass to another payment, and not back", async () => {
    const { store, run } = await openBooks(load)
    const failed = await record(store, 'first', { claims: ['challenge:c'] })
    const failing = { entry: entry({ type: 'payment.failed' }) }
    await store.changePayment(change(failed, { state: 'failed' }, failing))
    await record(store, 'second', { claims: ['challenge:c'] })
    expect((await verifyTables(store)).faults).toEqual([])
    await run("UPDATE tollgate_claims SET payment = 'first' WHERE payment = 'second'")
    expect((await verifyTables(store)).faults).toMatchObject([{ kind: 'claim', payment: 'first' }])
  })

  test('a claim that a process of version 0.1.0 takes for a newer payment is accepted', async () => {
    const { store, run } = await openBooks(load)
    const payment = await record(store, 'mixed', { claims: ['challenge:c'] })
    const paying = { entry: entry({ type: 'payment.paid' }) }
    await store.changePayment(change(payment, { state: 'paid', paidAt: 1 }, paying))
    await run("INSERT INTO tollgate_claims VALUES ('transfer:t:alice:0', 'mixed')")
    expect((await verifyTables(store)).faults).toEqual([])
  })

  test('writes between any two reads of several pages are no fault', async () => {
    const { store } = await openBooks(load)
    let sales = 0
    async function sell() {
      const n = sales++
      const payment = await record(store, `p${n}`, { claims: [`challenge:${n}`], payer: `G${n}` })
      const paying = { entry: entry({ type: 'payment.paid' }), claimOneOf: [`transfer:${n}`] }
      await store.changePayment(change(payment, { state: 'paid', paidAt: 1 }, paying))
    }
    await Promise.all(range(510).map(sell))
    while (!(await store.sumRevenue()));
    let summings = 1
    const busy = new Proxy(store, {
      get: (_, method) => async (input) => {
        await sell()
        const asking = { into: { initiator: 'app', time: 1, ledger: 1 }, actor: 'app', time: 1 }
        await store.registerAttestor({ ...asking, address: `G${sales}` })
        if (method === 'revenueRows' && input && summings-- > 0) await store.sumRevenue()
        return store[method](input)
      },
    })
    const { faults, findings } = await verifyTables(busy)
    expect(faults).toEqual([])
    expect(Math.min(findings.sessions, findings.claims, findings.revenueUpTo)).toBeGreaterThan(510)
  })

  test('the command reports wrong revenue sums, and rebuilds them', async () => {
    const { place, run } = await openBooks(load)
    const audit = (...args) => tollgate(['audit', ...args, '--store', place], { cwd: tempDir() })
    await run(`${inRevenue("received = '1'")}; UPDATE tollgate_summed SET entry = 9999`)
    const wrong = await audit('verify')
    expect([wrong.code, wrong.stdout]).toEqual([1, expect.stringContaining('audit rebuild')])
    const { entries } = JSON.parse((await audit('rebuild', '--json')).stdout)
    expect(JSON.parse((await audit('verify', '--json')).stdout)).toMatchObject({
      ok: true,
      tables: { attestors: 3, emptySessions: 1, revenueUpTo: entries },
    })
  })
})
