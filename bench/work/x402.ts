import { join } from 'node:path'
import { median, openMarket } from '../market.ts'

const SENDERS = 50
const SELLERS = { tollgate: 'Tollgate', x402: "x402's server and facilitator" }

/** The same buyers pay both sellers by x402. Needs `npm ci --prefix test/runtimes/x402`. */
export async function x402({ directory, report }) {
  for (const [seller, name] of Object.entries(SELLERS)) {
    const store = join(directory, 'x402.db')
    const market = await openMarket({ channels: SENDERS, store, seller, x402: true })
    // The first crowd only warms the seller's process up.
    await market.crowd(SENDERS)
    for (const count of [50, 200]) {
      const { served, debits, ledgers, callsEach, delaysMs } = await market.crowd(count)
      const isOurs = seller === 'tollgate'
      report({
        work: `${name}: ${count} x402 buyers at once, ${SENDERS} sending accounts`,
        target: isOurs ? 'All served and charged' : 'None: for comparison',
        measured: `${served} served and ${debits} charged, in ${ledgers} ledger${ledgers === 1 ? '' : 's'}; ${callsEach.toFixed(1)} RPC calls a buyer; ${median(delaysMs)} ms from close to response`,
        holds: isOurs ? served === count && debits === count : undefined,
      })
    }
    await market.close()
  }
}
