import { randomBytes } from 'node:crypto'
import { DatabaseSync } from 'node:sqlite'
import { StrKey } from '@stellar/stellar-sdk'
import { USDC_SAC_TESTNET } from '../src/index.ts'
import { challengeClaim, nonceClaim, transferClaim } from '../src/payments/claims.ts'
import { newPaymentId } from '../src/payments/payment.ts'
import { migrate } from '../src/store/migrations.ts'
import { changePayment, recordPayment } from '../src/store/payments/payments.ts'
import { sumRevenue } from '../src/store/payments/revenue.ts'
import { perform } from '../src/store/sql.ts'
import { recording } from '../test/store/samples.ts'

const SPAN_MS = 90 * 24 * 3_600_000
const UNHURRIED = 'PRAGMA synchronous = OFF; PRAGMA cache_size = -2000000'
const PAYERS = 2000
const RANDOM = 'lower(hex(randomblob(32)))'
const ROUTES = ['GET /weather', 'GET /forecast', 'POST /translate', 'GET /maps/tile']

const address = () => StrKey.encodeEd25519PublicKey(randomBytes(32))
const pick = (list) => list[Math.floor(Math.random() * list.length)]

function executorOf(database) {
  const statements = new Map()
  return ({ sql, params }) => {
    if (!statements.has(sql)) statements.set(sql, database.prepare(sql))
    return statements.get(sql).all(...params)
  }
}

/**
 * Writes `count` delivered payments, spread over 90 days, with the store's own code: each with three
 * claims and four audit entries.
 */
export function fillBooks(path, count) {
  const database = new DatabaseSync(path)
  database.exec(UNHURRIED)
  const execute = executorOf(database)
  const shop = { recipient: address(), payers: Array.from({ length: PAYERS }, address) }
  const start = Date.now() - SPAN_MS

  database.exec('BEGIN')
  perform(migrate(), execute)
  for (let n = 0; n < count; n++) {
    perform(sale(shop, start + Math.floor((n * SPAN_MS) / count), n), execute)
  }
  database.exec('COMMIT')
  database.close()
}

/** Brings the revenue sums up to date, as a running gate does. */
export function sumBooks(path) {
  const database = new DatabaseSync(path)
  database.exec(`${UNHURRIED}; BEGIN`)
  const execute = executorOf(database)
  while (!perform(sumRevenue(), execute));
  database.exec('COMMIT')
  database.close()
}

/**
 * Makes the books `times` as large with older copies of their rows, under new keys. That is many
 * times quicker than writing them, and gives tables and indexes of the true size but no true chain.
 */
export function multiplyBooks(path, times) {
  const database = new DatabaseSync(path)
  database.exec(`${UNHURRIED}; BEGIN`)
  const rowsIn = (table) => database.prepare(`SELECT COUNT(*) AS n FROM tollgate_${table}`).get().n
  const [sessions, entries] = [rowsIn('sessions'), rowsIn('entries')]
  const older = (id) => `printf('pay_%04x', copy) || substr(${id}, 9)`
  const changes = {
    payments: { id: older('id'), session: `session + copy * ${sessions}`, hash: RANDOM },
    claims: { claim: `substr(claim, 1, 6) || ${RANDOM}`, payment: older('payment') },
    sessions: { id: `id + copy * ${sessions}` },
    entries: {
      id: `id + copy * ${entries}`,
      session: `session + copy * ${sessions}`,
      payment: older('payment'),
    },
  }
  for (const [name, changed] of Object.entries(changes)) {
    const table = `tollgate_${name}`
    const columns = database.prepare(`PRAGMA table_info(${table})`).all()
    database.exec(`
      WITH RECURSIVE copies(copy) AS (SELECT 1 UNION SELECT copy + 1 FROM copies LIMIT ${times - 1})
      INSERT INTO ${table} SELECT ${columns.map(({ name }) => changed[name] ?? name)}
      FROM copies CROSS JOIN ${table}`)
  }
  // Books that were summed stay so. The copies have the same times, routes and payers.
  database.exec(`
    UPDATE tollgate_summed SET entry = entry * ${times} WHERE entry = ${entries};
    UPDATE tollgate_revenue SET payments = payments * ${times}, size = size * ${times},
      received = received * ${times}, refunded = refunded * ${times}`)
  database.exec('COMMIT')
  database.close()
}

function* sale({ recipient, payers }, time, n) {
  const [id, payer, hash] = [newPaymentId(time), pick(payers), randomBytes(32).toString('hex')]
  const claims = [
    challengeClaim(randomBytes(32).toString('base64url')),
    transferClaim(hash, payer),
    nonceClaim(payer, randomBytes(8).readBigInt64BE()),
  ]
  const terms = { payer, recipient, currency: USDC_SAC_TESTNET, amount: '100000', hash }
  yield* recordPayment(recording(id, { ...terms, route: pick(ROUTES), claims, time }))
  const steps = {
    paid: { state: 'paid', ledger: n, paidAt: time },
    'delivery-started': { runs: 1 },
    delivered: { state: 'delivered' },
  }
  let version = 1
  for (const [step, patch] of Object.entries(steps)) {
    const entry = { type: `payment.${step}`, status: 'success', actor: 'gate', time }
    yield* changePayment({ id, version: version++, patch, entry, now: time })
  }
}
