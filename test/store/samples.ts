// What the store's methods take, as plain data that a test can change any part of.

import { balanceIdOf } from '../../src/audit/spend.ts'

export const NOW = Date.UTC(2027, 0, 15)
export const MINUTE = 60_000

export const range = (count, from = 0) => Array.from({ length: count }, (_, i) => from + i)

export const entry = (changes = {}) => ({
  type: 'payment.recorded',
  status: 'success',
  actor: 'gate',
  time: NOW,
  ...changes,
})

export const recording = (id, { claims = [], time = NOW, sponsored, ...fields } = {}) => ({
  payment: {
    id,
    state: 'settling',
    mode: 'pull',
    network: 'stellar:testnet',
    payer: 'alice',
    recipient: 'shop',
    currency: 'usdc',
    decimals: 7,
    amount: '100',
    refunded: '0',
    route: 'GET /goods',
    description: null,
    externalId: null,
    hash: null,
    ledger: null,
    createdAt: time,
    paidAt: null,
    runs: 0,
    reason: null,
    flagged: false,
    refundHash: null,
    credentialHash: `credential of ${id}`,
    submission: null,
    resumeState: null,
    dueAt: null,
    leaseUntil: null,
    deliveryKey: null,
    deliveredRun: null,
    strikeAt: null,
    gateRecipient: null,
    gateCurrency: null,
    ...fields,
  },
  claims,
  entry: entry({ time }),
  ledger: 1_000_000,
  sponsored,
})

export const change = ({ id, version }, patch, effects = {}) => ({
  id,
  version,
  patch,
  entry: entry({ type: 'payment.changed' }),
  now: NOW,
  ...effects,
})

export async function record(store, id, options) {
  const { is, payment } = await store.recordPayment(recording(id, options))
  if (is !== 'recorded') throw new Error(`${id} was not recorded: ${is}`)
  return payment
}

export const lease = (store, ticket, options = {}) =>
  store.leaseChannels({
    addresses: ['one'],
    count: 1,
    ticket,
    now: NOW,
    until: NOW + MINUTE,
    ...options,
  })

export const everyEntry = (store) => store.listEntries({ limit: 10_000 })
export const idsOf = (rows) => rows.map(({ id }) => id)

/** How many of the outcomes are of each kind. */
export function tally(outcomes) {
  const counts = {}
  for (const { is } of outcomes) counts[is] = (counts[is] ?? 0) + 1
  return counts
}

/** The id of the balance that `deposit` opens for a key. */
export const balanceOf = (key = 'key') => balanceIdOf(key)

/** Records a payment, and delivers it by crediting it to the balance of `key`. */
export async function deposit(store, id, { key = 'key', max = '1000000', ...fields } = {}) {
  const credit = { key, max, idleMs: 60 * MINUTE }
  const payment = await record(store, id, { state: 'paid', ...fields })
  return store.changePayment(change(payment, { state: 'delivered' }, { credit }))
}

export const hold = (id, amount, changes = {}) => ({
  id,
  do: 'hold',
  hold: {
    ...{ id, gate: 'gate', request: `request ${id}`, most: amount, signature: `signed ${id}` },
    ...{ route: 'GET /goods', amount, until: NOW + MINUTE, cost: null, ...changes },
  },
})

export const settle = (id, cost, keep) => ({ id, do: 'settle', cost, keep })

export const spend = (store, changes, { key, now = NOW } = {}) =>
  store.changeSpends({ balance: balanceOf(key), changes, now })
