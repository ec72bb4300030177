import { UnavailableError } from '../errors.ts'
import { first, run, type Work } from './sql.ts'

// The SQL is what SQLite and Postgres have in common. Times are milliseconds since the epoch.
// Token amounts and sequence numbers are text, since they outgrow a JavaScript number.
// A released migration is never edited: add the next one.
const MIGRATIONS: string[][] = [
  [
    `CREATE TABLE tollgate_payments (
      id TEXT PRIMARY KEY,
      state TEXT NOT NULL,
      mode TEXT NOT NULL,
      network TEXT NOT NULL,
      payer TEXT NOT NULL,
      recipient TEXT NOT NULL,
      currency TEXT NOT NULL,
      decimals INTEGER NOT NULL,
      amount TEXT NOT NULL,
      refunded TEXT NOT NULL,
      route TEXT NOT NULL,
      description TEXT,
      external_id TEXT,
      session BIGINT NOT NULL,
      hash TEXT,
      ledger BIGINT,
      created_at BIGINT NOT NULL,
      paid_at BIGINT,
      runs INTEGER NOT NULL,
      reason TEXT,
      flagged INTEGER NOT NULL,
      refund_hash TEXT,
      version INTEGER NOT NULL,
      credential_hash TEXT NOT NULL,
      submission TEXT,
      resume_state TEXT,
      due_at BIGINT,
      lease_until BIGINT,
      delivery_key TEXT,
      delivered_run INTEGER,
      strike_at BIGINT
    )`,
    'CREATE INDEX tollgate_payments_due ON tollgate_payments (state, due_at) WHERE due_at IS NOT NULL',
    'CREATE INDEX tollgate_payments_state ON tollgate_payments (state, id)',
    'CREATE INDEX tollgate_payments_flagged ON tollgate_payments (flagged, id) WHERE flagged = 1',
    'CREATE INDEX tollgate_payments_payer ON tollgate_payments (payer, ledger, state)',
    'CREATE INDEX tollgate_payments_strikes ON tollgate_payments (payer, strike_at) WHERE strike_at IS NOT NULL',
    'CREATE INDEX tollgate_payments_route ON tollgate_payments (route, id)',
    'CREATE INDEX tollgate_payments_history ON tollgate_payments (payer, id)',
    'CREATE INDEX tollgate_payments_hash ON tollgate_payments (hash)',
    'CREATE INDEX tollgate_payments_refund ON tollgate_payments (refund_hash) WHERE refund_hash IS NOT NULL',
    'CREATE INDEX tollgate_payments_external ON tollgate_payments (external_id, id) WHERE external_id IS NOT NULL',
    'CREATE TABLE tollgate_claims (claim TEXT PRIMARY KEY, payment TEXT NOT NULL)',
    `CREATE TABLE tollgate_responses (
      payment TEXT PRIMARY KEY,
      response TEXT NOT NULL,
      expires_at BIGINT NOT NULL
    )`,
    'CREATE INDEX tollgate_responses_expiry ON tollgate_responses (expires_at)',
    `CREATE TABLE tollgate_channels (
      address TEXT PRIMARY KEY,
      holder TEXT,
      held_until BIGINT,
      sequence TEXT NOT NULL
    )`,
    `CREATE TABLE tollgate_fees (
      sponsor TEXT NOT NULL,
      minute BIGINT NOT NULL,
      stroops BIGINT NOT NULL,
      PRIMARY KEY (sponsor, minute)
    )`,
    `CREATE TABLE tollgate_usage (
      name TEXT PRIMARY KEY,
      used BIGINT NOT NULL,
      used_at BIGINT NOT NULL,
      expires_at BIGINT NOT NULL
    )`,
    'CREATE INDEX tollgate_usage_expiry ON tollgate_usage (expires_at)',
    `CREATE TABLE tollgate_sessions (
      id BIGINT PRIMARY KEY,
      initiator TEXT NOT NULL,
      label TEXT,
      topic TEXT,
      created_at BIGINT NOT NULL,
      nonce BIGINT NOT NULL,
      count BIGINT NOT NULL,
      active_at BIGINT NOT NULL
    )`,
    'CREATE INDEX tollgate_sessions_initiator ON tollgate_sessions (initiator, id)',
    'CREATE INDEX tollgate_sessions_topic ON tollgate_sessions (topic, id)',
    `CREATE TABLE tollgate_entries (
      id BIGINT PRIMARY KEY,
      session BIGINT NOT NULL,
      position BIGINT NOT NULL,
      type TEXT NOT NULL,
      status TEXT NOT NULL,
      actor TEXT NOT NULL,
      time BIGINT NOT NULL,
      payment TEXT,
      result TEXT NOT NULL,
      hash TEXT NOT NULL
    )`,
    'CREATE INDEX tollgate_entries_session ON tollgate_entries (session, id)',
    'CREATE INDEX tollgate_entries_payment ON tollgate_entries (payment, id)',
    `CREATE TABLE tollgate_attestors (
      address TEXT PRIMARY KEY,
      registered_at BIGINT NOT NULL,
      revoked_at BIGINT
    )`,
    `CREATE TABLE tollgate_checkpoints (
      entry BIGINT PRIMARY KEY,
      hash TEXT NOT NULL,
      time BIGINT NOT NULL,
      attestor TEXT NOT NULL,
      signature TEXT NOT NULL,
      anchor TEXT
    )`,
    `CREATE TABLE tollgate_revenue (
      dimension TEXT NOT NULL,
      period TEXT NOT NULL,
      start BIGINT NOT NULL,
      currency TEXT NOT NULL,
      name TEXT NOT NULL,
      decimals INTEGER NOT NULL,
      received TEXT NOT NULL,
      refunded TEXT NOT NULL,
      payments BIGINT NOT NULL,
      size DOUBLE PRECISION NOT NULL,
      PRIMARY KEY (dimension, period, start, currency, name)
    )`,
    'CREATE INDEX tollgate_revenue_size ON tollgate_revenue (dimension, period, start, currency, size)',
    'CREATE TABLE tollgate_summed (entry BIGINT NOT NULL)',
    'INSERT INTO tollgate_summed (entry) VALUES (0)',
  ],
  // These columns are nullable, so that a running process on the first format can keep writing.
  [
    'ALTER TABLE tollgate_payments ADD COLUMN gate_recipient TEXT',
    'ALTER TABLE tollgate_payments ADD COLUMN gate_currency TEXT',
  ],
  // No column that a spend changes is indexed, so that updating a balance stays cheap.
  [
    `CREATE TABLE tollgate_balances (
      id TEXT PRIMARY KEY,
      state TEXT NOT NULL,
      public_key TEXT NOT NULL,
      network TEXT NOT NULL,
      payer TEXT NOT NULL,
      recipient TEXT NOT NULL,
      currency TEXT NOT NULL,
      decimals INTEGER NOT NULL,
      session BIGINT NOT NULL,
      created_at BIGINT NOT NULL,
      deposited TEXT NOT NULL,
      returned TEXT NOT NULL,
      return_hash TEXT,
      reason TEXT,
      flagged INTEGER NOT NULL,
      spent TEXT NOT NULL,
      spends BIGINT NOT NULL,
      head TEXT NOT NULL,
      folded BIGINT NOT NULL,
      version BIGINT NOT NULL,
      active_at BIGINT NOT NULL,
      idle_ms BIGINT NOT NULL,
      due_at BIGINT,
      submission TEXT,
      holds TEXT NOT NULL
    )`,
    "CREATE INDEX tollgate_balances_unclosed ON tollgate_balances (id) WHERE state <> 'closed'",
    'CREATE INDEX tollgate_balances_created ON tollgate_balances (created_at, id)',
    'CREATE INDEX tollgate_balances_payer ON tollgate_balances (payer, created_at, id)',
    `CREATE TABLE tollgate_spends (
      balance TEXT NOT NULL,
      position BIGINT NOT NULL,
      id TEXT NOT NULL,
      gate TEXT NOT NULL,
      request TEXT NOT NULL,
      most TEXT NOT NULL,
      signature TEXT NOT NULL,
      cost TEXT,
      route TEXT NOT NULL,
      time BIGINT NOT NULL,
      PRIMARY KEY (balance, position)
    )`,
    // Our client's ids start with the time, so this index grows at one end for all balances.
    'CREATE INDEX tollgate_spends_id ON tollgate_spends (id)',
  ],
  // An anchor's tables. Each column named `sealed` is encrypted, since it holds personal data.
  [
    `CREATE TABLE tollgate_transactions (
      id TEXT PRIMARY KEY,
      version INTEGER NOT NULL,
      sep INTEGER,
      kind TEXT NOT NULL,
      exchange INTEGER NOT NULL DEFAULT 0,
      status TEXT NOT NULL,
      owner TEXT,
      asset TEXT NOT NULL,
      reference TEXT,
      stellar_hash TEXT,
      external_id TEXT,
      created_at BIGINT NOT NULL,
      received_at BIGINT,
      action_required_by BIGINT,
      attention INTEGER NOT NULL,
      due_at BIGINT,
      lease_until BIGINT,
      record TEXT NOT NULL,
      sealed TEXT
    )`,
    'CREATE INDEX tollgate_transactions_owner ON tollgate_transactions (owner, id)',
    'CREATE INDEX tollgate_transactions_status ON tollgate_transactions (status, id)',
    'CREATE INDEX tollgate_transactions_kind ON tollgate_transactions (kind, id)',
    'CREATE UNIQUE INDEX tollgate_transactions_reference ON tollgate_transactions (reference) WHERE reference IS NOT NULL',
    'CREATE INDEX tollgate_transactions_hash ON tollgate_transactions (stellar_hash, id) WHERE stellar_hash IS NOT NULL',
    'CREATE INDEX tollgate_transactions_external ON tollgate_transactions (external_id, id) WHERE external_id IS NOT NULL',
    'CREATE INDEX tollgate_transactions_attention ON tollgate_transactions (id) WHERE attention = 1',
    'CREATE INDEX tollgate_transactions_due ON tollgate_transactions (due_at) WHERE due_at IS NOT NULL',
    'CREATE TABLE tollgate_cursors (name TEXT PRIMARY KEY, position TEXT NOT NULL)',
    `CREATE TABLE tollgate_quotes (
      id TEXT PRIMARY KEY,
      record TEXT NOT NULL,
      expires_at BIGINT NOT NULL,
      used_by TEXT
    )`,
    'CREATE INDEX tollgate_quotes_unused ON tollgate_quotes (expires_at) WHERE used_by IS NULL',
    `CREATE TABLE tollgate_notifications (
      queue TEXT NOT NULL,
      position BIGINT NOT NULL,
      kind TEXT NOT NULL,
      sealed TEXT NOT NULL,
      created_at BIGINT NOT NULL,
      tries INTEGER NOT NULL,
      due_at BIGINT,
      PRIMARY KEY (queue, position)
    )`,
    'CREATE INDEX tollgate_notifications_due ON tollgate_notifications (due_at) WHERE due_at IS NOT NULL',
    `CREATE TABLE tollgate_customers (
      id TEXT PRIMARY KEY,
      version INTEGER NOT NULL,
      owner TEXT NOT NULL,
      lookup TEXT NOT NULL UNIQUE,
      sealed TEXT NOT NULL
    )`,
    `CREATE TABLE tollgate_customer_files (
      id TEXT PRIMARY KEY,
      owner TEXT NOT NULL,
      customer TEXT,
      content_type TEXT NOT NULL,
      size INTEGER NOT NULL,
      expires_at BIGINT,
      sealed TEXT NOT NULL
    )`,
    'CREATE INDEX tollgate_customer_files_customer ON tollgate_customer_files (customer)',
    'CREATE INDEX tollgate_customer_files_owner ON tollgate_customer_files (owner, expires_at)',
    'CREATE INDEX tollgate_customer_files_expiry ON tollgate_customer_files (expires_at) WHERE expires_at IS NOT NULL',
    `CREATE TABLE tollgate_customer_callbacks (
      customer TEXT PRIMARY KEY,
      version INTEGER NOT NULL,
      due_at BIGINT,
      sealed TEXT NOT NULL
    )`,
    'CREATE INDEX tollgate_customer_callbacks_due ON tollgate_customer_callbacks (due_at) WHERE due_at IS NOT NULL',
  ],
]

/** The newest format that this version knows. */
export const FORMAT = MIGRATIONS.length

/**
 * Brings the tables up to the newest format. It runs in a write transaction, so processes that
 * start together take turns.
 */
export function* migrate(): Work<void> {
  yield* run('CREATE TABLE IF NOT EXISTS tollgate_migrations (version INTEGER PRIMARY KEY)')
  const row = yield* first<{ version: number | null }>(
    'SELECT MAX(version) AS version FROM tollgate_migrations',
  )
  let version = row?.version ?? 0
  if (version > MIGRATIONS.length) {
    throw new UnavailableError(
      'store-too-new',
      `The store was written by a newer version of stellar-tollgate (format ${version}; this version reads up to ${MIGRATIONS.length}). Upgrade the package.`,
    )
  }
  for (const statements of MIGRATIONS.slice(version)) {
    for (const statement of statements) yield* run(statement)
    yield* run('INSERT INTO tollgate_migrations (version) VALUES (?)', ++version)
  }
}
