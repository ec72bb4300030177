import { createGate, type Gate } from 'stellar-tollgate'
import { sqliteStore } from 'stellar-tollgate/sqlite'

// Next.js may load this module again, for another route or after an edit. The routes share one gate.
const shared = globalThis as { tollgate?: Gate }

shared.tollgate ??= createGate({
  network: 'testnet',
  rpcUrl: process.env.RPC_URL,
  recipient: process.env.RECIPIENT ?? '',
  secretKey: process.env.MPP_SECRET_KEY,
  // `next build` loads each route in several processes, and none of them needs the database.
  store: sqliteStore(
    process.env.NEXT_PHASE === 'phase-production-build' ? ':memory:' : 'tollgate.db',
  ),
})

export const gate = shared.tollgate
