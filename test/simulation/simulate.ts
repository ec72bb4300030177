import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { Keypair } from '@stellar/stellar-sdk'
import { startSandbox } from '../../src/sandbox/index.ts'
import { virtualClock } from '../support/clock.ts'
import { runBuyer } from './buyers.ts'
import { startChaos } from './chaos.ts'
import { judge } from './judge.ts'
import { seeded, seedPlatform } from './random.ts'
import { Server } from './servers.ts'

/** An uncollected payment is owed after an hour, and a failed refund is tried again after 10 minutes. */
const CALM_MS = 80 * 60_000

/**
 * Drives 16 buyers and 4 gates through `size` purchases and a mix of faults, on virtual time, and
 * throws if a promise is broken. Gives what happened, and the audit chain's last hash.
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
    ...{ random, clock, sandbox, size, purchases: [] },
    database: join(directory, 'books.db'),
    secrets: [1, 2, 3].map(() => random.bytes(32).toString('hex')),
    automaticRefunds: random.chance(0.5),
    accounts: {
      ...{ recipient: account(), sponsor: account(), rival: account() },
      channels: Array.from({ length: random.between(0, 6) }, () => account()),
      payers: Array.from({ length: 16 }, () => account('100')),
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

  clock.start()
  try {
    const stopChaos = startChaos(sim)
    await Promise.all(sim.accounts.payers.map((payer) => runBuyer(sim, payer)))
    stopChaos()
    await clock.sleep(CALM_MS)
    return { head: await judge(sim), tally }
  } catch (cause) {
    const again = `npm run simulate -- --seed ${seed} --purchases ${size}`
    throw new Error(`Seed ${seed} failed (${again}): ${cause.message}`, { cause })
  } finally {
    await Promise.all(sim.servers.map((server) => server.stop()))
    clock.stop()
    restorePlatform()
    sim.sql.close()
    await sandbox.close()
    rmSync(directory, { recursive: true })
  }
}
