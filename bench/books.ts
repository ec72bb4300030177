import { randomBytes } from 'node:crypto'
import { DatabaseSync } from 'node:sqlite'
import { StrKey } from '@stellar/stellar-sdk'
import { USDC_SAC_TESTNET } from '../src/index.ts'
import { challengeClaim, nonceClaim, transferClaim } from '../src/payments/claims.ts'
import { newPaymentId } from '../src/payments/payment.ts'
import { migrate } from '../src/store/migrations.ts'
import { changePayment, recordPayment } from '../src/store/payments.ts'
import { perform } from '../src/store/sql.ts'
import { recording } from '../test/store/samples.ts'

const SPAN_MS = 90 * 24 * 3_600_000
const PAYERS = 20_000
const ROUTES = ['GET /weather', 'GET /forecast', 'POST /translate', 'GET /maps/tile']

const address = () => StrKey.encodeEd25519PublicKey(randomBytes(32))
const pick = (list) => list[Math.floor(Math.random() * list.length)]

/**
 * Writes `count` delivered payments, spread over 90 days, with the store's own code: each with three
 * claims and four audit entries. It does not wait for the disk, which would take hours.
 */
export function fillBooks(path, count) {
  const database = new DatabaseSync(path)
  database.exec('PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -2000000')
  const statements = new Map()
  const execute = ({ sql, params }) => {
    if (!statements.has(sql)) statements.set(sql, database.prepare(sql))
    return statements.get(sql).all(...params)
  }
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
