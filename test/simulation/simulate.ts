import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { Keypair } from '@stellar/stellar-sdk'
import { startSandbox } from '../../src/sandbox/index.ts'
import { virtualClock } from '../support/clock.ts'
import { FUNDS, runBuyer } from './buyers.ts'
import { startChaos } from './chaos.ts'
import { judge } from './judge.ts'
import { PrepaidBuyer } from './prepaid-buyers.ts'
import { sampleBalances } from './prepaid-judge.ts'
import { seeded, seedPlatform } from './random.ts'
import { Server } from './servers.ts'

/** An uncollected payment is owed after an hour, and a failed refund is tried again after 10 minutes. */
const CALM_MS = 80 * 60_000
/** How often the balances are held against the ledger, during the trouble and after it. */
const [SAMPLE_MS, CALM_SAMPLE_MS] = [2500, 120_000]

/**
 * Drives 4 gates through `size` purchases by 16 buyers, as many calls by 4 prepaid buyers, and a mix
 * of faults, on virtual time. Throws if a promise is broken. Gives what happened, and the audit
 * chain's last hash.
 */
export async function simulate(seed, size) {
  const random = seeded(seed)
  const restorePlatform = seedPlatform(seeded(`${seed} platform`))
  const clock = virtualClock()
  const sandbox = await startSandbox({ clock, ledgerMs: 5000 })
  const directory = mkdtempSync(join(tmpdir(), 'tollgate-'))
  const account = (usdc) =>
    sandbox.createAccount({ secret: Keypair.fromRawEd25519Seed(random.bytes(32)).secret(), usdc })
  const tally = {}
  const sim = {
    ...{ random, clock, sandbox, size, directory, purchases: [] },
    /** The prepaid buyers' calls, the handler's runs for them, and the most that each spend allows. */
    ...{ calls: [], runs: [], signed: new Map() },
    database: join(directory, 'books.db'),
    secrets: [1, 2, 3].map(() => random.bytes(32).toString('hex')),
    automaticRefunds: random.chance(0.5),
    accounts: {
      ...{ recipient: account(), sponsor: account(), rival: account() },
      channels: Array.from({ length: random.between(0, 6) }, () => account()),
      payers: Array.from({ length: 16 }, () => account(FUNDS)),
      prepayers: Array.from({ length: 4 }, () => account(FUNDS)),
    },
    /** The purchases for which a handler succeeded. */
    handled: new Set(),
    /** For each purchase, the runs of the handler whose response left a gate. */
    deliveries: new Map(),
    served: (n, run) => sim.deliveries.set(n, (sim.deliveries.get(n) ?? new Set()).add(run)),
    count(name) {
      tally[name] = (tally[name] ?? 0) + 1
    },
  }
  sim.servers = [true, true, false, false].map((sponsored) => new Server(sim, sponsored))
  sim.sql = new DatabaseSync(sim.database)
  sim.prepaidBuyers = sim.accounts.prepayers.map((payer, i) => new PrepaidBuyer(sim, payer, i < 2))

  /** Awaits `work`, and samples the balances meanwhile. */
  async function sampling(everyMs, work) {
    const done = work.then(() => true)
    while (!(await Promise.race([done, clock.sleep(everyMs)]))) await sampleBalances(sim)
  }

  clock.start()
  try {
    const stopChaos = startChaos(sim)
    const buying = sim.accounts.payers.map((payer) => runBuyer(sim, payer))
    const spending = sim.prepaidBuyers.map((buyer) => buyer.run())
    await sampling(SAMPLE_MS, Promise.all([...buying, ...spending]))
    stopChaos()
    await sampling(CALM_SAMPLE_MS, clock.sleep(CALM_MS))
    // Every balance has been returned as idle by now, and its client must come to agree.
    const closes = await Promise.allSettled(sim.prepaidBuyers.map((buyer) => buyer.close(300_000)))
    const head = await judge(sim)
    const { reason } = closes.find(({ status }) => status === 'rejected') ?? {}
    if (reason) throw new Error(`A client did not see its return: ${reason}`)
    return { head, tally }
  } catch (cause) {
    const again = `npm run simulate -- --seed ${seed} --purchases ${size}`
    throw new Error(`Seed ${seed} failed (${again}): ${cause.message}`, { cause })
  } finally {
    for (const buyer of sim.prepaidBuyers) buyer.stop()
    await Promise.all(sim.servers.map((server) => server.stop()))
    clock.stop()
    restorePlatform()
    sim.sql.close()
    await sandbox.close()
    rmSync(directory, { recursive: true })
  }
}
