import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { dashboard } from '../../dashboard/index.ts'
import { messageOf } from '../../errors.ts'
import { startSandbox } from '../../sandbox/index.ts'
import { randomBytes, toHex } from '../../stellar/crypto.ts'
import { sqliteStore } from '../../store/sqlite.ts'
import { sleep, systemClock } from '../../traffic/clock.ts'
import { listenOnLoopback } from '../dashboard-server.ts'
import { bold, note, print } from '../output.ts'
import { untilStopped } from '../until-stopped.ts'
import { OUTLOOK } from './outlook.ts'
import { type Outcome, openShop, PREPAYERS } from './shop.ts'

const MEAN_PAUSE_MS = 1500
/** How many ledgers the sandbox keeps. This bounds the memory of a demo that is left running. */
const HISTORY_LEDGERS = 3600
const UNUSUAL_OUTCOMES: Outcome[] = ['owed', 'refunded', 'failed']
const UNUSUAL_EVERY = 12
const CLOSE_EVERY = 20

type Shop = ReturnType<typeof openShop>

export async function serveDemo({ port = 0 }: { port?: number }): Promise<void> {
  const stopped = untilStopped()
  const sandbox = await startSandbox({ historyLedgers: HISTORY_LEDGERS })
  const directory = await mkdtemp(join(tmpdir(), 'tollgate-demo-'))
  const store = sqliteStore(join(directory, 'tollgate.db'))
  const shop = openShop(sandbox, store)
  try {
    const token = toHex(randomBytes(16))
    // No explorer knows the sandbox's transactions.
    const server = await listenOnLoopback(dashboard(shop.gate, { token, explorer: false }), port)
    const shopServer = await listenOnLoopback(shop.app, 0)
    print(`Payers are buying from a demo API, on a local sandbox ledger at ${sandbox.rpcUrl}.\n`)
    print(`  Paywall    ${bold(shopServer.url + OUTLOOK.path)}`)
    print(`  Dashboard  ${bold(`${server.url}/?period=day`)}`)
    print(`  Token      ${token}\n`)
    print('The token is for this run only. Stop with Ctrl+C, which deletes the demo’s books.')

    const stopping = new AbortController()
    const buying = keepBuying(shop, stopping.signal)
    await stopped
    stopping.abort()
    server.close()
    shopServer.close()
    await buying
  } finally {
    await shop.close()
    await store.close()
    await sandbox.close()
    await rm(directory, { recursive: true })
  }
}

/**
 * Makes purchases until `signal` aborts. It starts with every outcome, so that each page of the
 * dashboard has something to show at once.
 */
async function keepBuying(shop: Shop, signal: AbortSignal): Promise<void> {
  const warn = (error: unknown) => note(`warning: ${messageOf(error)}`)
  const buy = (outcome: Outcome) => shop.buy(outcome).catch(warn)
  await Promise.all([
    ...[...UNUSUAL_OUTCOMES, ...Array<Outcome>(6).fill('delivered')].map(buy),
    ...Array.from({ length: PREPAYERS }, (_, payer) =>
      shop.spend({ payer, closes: payer === 0 }).catch(warn),
    ),
  ])
  for (let count = 1; !signal.aborted; count++) {
    const unusual =
      count % UNUSUAL_EVERY === 0 &&
      UNUSUAL_OUTCOMES[(count / UNUSUAL_EVERY) % UNUSUAL_OUTCOMES.length]
    await Promise.all([
      buy(unusual || 'delivered'),
      shop.spend({ closes: count % CLOSE_EVERY === 0 }).catch(warn),
    ])
    await sleep(systemClock, Math.random() * 2 * MEAN_PAUSE_MS, { signal }).catch(() => {})
  }
}
