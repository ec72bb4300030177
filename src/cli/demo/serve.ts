import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { dashboard } from '../../dashboard/index.ts'
import { messageOf } from '../../errors.ts'
import { startSandbox } from '../../sandbox/index.ts'
import { randomBytes, toHex } from '../../stellar/crypto.ts'
import { sqliteStore } from '../../store/sqlite.ts'
import { sleep, systemClock } from '../../traffic/clock.ts'
import { listenOnLoopback, untilStopped } from '../dashboard-server.ts'
import { bold, note, print } from '../output.ts'
import { type Outcome, openMarket } from './market.ts'

const MEAN_PAUSE_MS = 1500
/** Ledgers that the sandbox remembers, which bounds the memory of a demo that is left running. */
const HISTORY_LEDGERS = 3600
const MISHAPS: Outcome[] = ['owed', 'refunded', 'failed']
const MISHAP_EVERY = 12

type Market = ReturnType<typeof openMarket>

export async function serveDemo({ port = 0 }: { port?: number }): Promise<void> {
  const stopped = untilStopped()
  const sandbox = await startSandbox({ historyLedgers: HISTORY_LEDGERS })
  const directory = await mkdtemp(join(tmpdir(), 'tollgate-demo-'))
  const store = sqliteStore(join(directory, 'tollgate.db'))
  const market = openMarket(sandbox, store)
  try {
    const token = toHex(randomBytes(16))
    // No explorer knows the sandbox's transactions.
    const server = await listenOnLoopback(dashboard(market.gate, { token, explorer: false }), port)
    print(`Payers are buying from a demo API, on a local sandbox ledger at ${sandbox.rpcUrl}.\n`)
    print(`  Dashboard  ${bold(`${server.url}/?period=day`)}`)
    print(`  Token      ${token}\n`)
    print('The token is for this run only. Stop with Ctrl+C, which deletes the demo’s books.')

    const stopping = new AbortController()
    const trading = trade(market, stopping.signal)
    await stopped
    stopping.abort()
    server.close()
    await trading
  } finally {
    await market.close()
    await store.close()
    await sandbox.close()
    await rm(directory, { recursive: true })
  }
}

/** Opens with one of each mishap, so that every page has something to show at once. */
async function trade(market: Market, signal: AbortSignal): Promise<void> {
  const buy = (outcome: Outcome) =>
    market.buy(outcome).catch((error) => note(`warning: ${messageOf(error)}`))
  await Promise.all([...MISHAPS, ...Array<Outcome>(6).fill('delivered')].map(buy))
  for (let count = 1; !signal.aborted; count++) {
    const mishap = count % MISHAP_EVERY === 0 && MISHAPS[(count / MISHAP_EVERY) % MISHAPS.length]
    await buy(mishap || 'delivered')
    await sleep(systemClock, Math.random() * 2 * MEAN_PAUSE_MS, { signal }).catch(() => {})
  }
}
