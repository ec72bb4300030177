import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { expect, onTestFinished } from 'vitest'
import { PRICE } from './world.ts'

/** Longer than anything signed for a challenge stays valid. */
export const UNTIL_ALL_EXPIRES = 6 * 60_000

/** The goods were served and paid for once, and nothing lands later. */
export async function expectOneSale(world, shop, response, { runs = 1 } = {}) {
  expect([response.status, await response.text()]).toEqual([200, 'goods'])
  await world.clock.sleep(UNTIL_ALL_EXPIRES)
  expect([world.sellerBalance(), shop.runs.length]).toEqual([PRICE, runs])
}

/** Calls back once, when the node has taken the first transaction and before it replies. */
export function onFirstSend({ sandbox }, callback) {
  const stop = sandbox.onCall(({ method, params }) => {
    if (method !== 'sendTransaction') return
    stop()
    callback(params.transaction)
  })
}

/** Makes the store refuse changes to payments for `ms`, from the moment of the first send. */
export function stopStoreAtFirstSend(world, ms) {
  const sql = new DatabaseSync(join(world.directory, 'books.db'))
  onTestFinished(() => sql.close())
  onFirstSend(world, () => {
    sql.exec(`CREATE TRIGGER down BEFORE UPDATE ON tollgate_payments
      BEGIN SELECT RAISE(ABORT, 'down'); END`)
    world.clock.after(ms, () => sql.exec('DROP TRIGGER down'))
  })
}

/** A store that reports a recorded payment 100 ms after others can read it, as Postgres may. */
export function slowToReport({ store, clock }) {
  const real = store()
  async function recordPayment(recording) {
    const recorded = await real.methods.recordPayment(recording)
    return clock.sleep(100).then(() => recorded)
  }
  return Object.create(real, { methods: { value: { ...real.methods, recordPayment } } })
}

/** Makes the node answer the next send with an error that no second try would mend. */
export function turnAwayNextSend({ sandbox }) {
  const txInsufficientBalance = 'AAAAAAAAAGT////5AAAAAA=='
  const result = {
    status: 'ERROR',
    latestLedger: sandbox.ledger,
    errorResultXdr: txInsufficientBalance,
  }
  sandbox.inject({ method: 'sendTransaction', times: 1, result })
}

/** The shop, with the status of each of its answers in `statuses`. */
export function recording(shop) {
  const statuses = []
  async function fetch(input, init) {
    const response = await shop.fetch(input, init)
    statuses.push(response.status)
    return response
  }
  return { ...shop, statuses, fetch }
}
