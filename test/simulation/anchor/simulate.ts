import { createHmac } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { StrKey } from '@stellar/stellar-sdk'
import { startSandbox } from '../../../src/sandbox/index.ts'
import { classic } from '../../support/classic.ts'
import { virtualClock } from '../../support/clock.ts'
import { networkTroubles, strikeWith } from '../chaos.ts'
import { seeded, seedPlatform } from '../random.ts'
import { Bank } from './bank.ts'
import { allTransactions, isOpen, judge } from './judge.ts'
import { operate, runUser } from './people.ts'
import { AnchorServer, balancerFor } from './servers.ts'

const USERS = 16
/** The calm ends after this many looks, 30 seconds apart, that find no work left. */
const QUIET_LOOKS = 5
const MAX_LOOKS = 120
/** Where a process can die, and how many of those it may pass first. */
// biome-ignore format: a table
const EDGES = {
  'a store write': 30, 'a store read': 60, 'an RPC call': 30, 'a send': 3, 'a hook': 6, 'a bank payment': 3,
}

function troubles(sim) {
  const { sandbox, clock, random, servers, transfers } = sim
  return {
    ...networkTroubles(sim),
    'sudden crashes': () => random.pick(servers).crash(),
    'frozen users'() {
      for (const { account, kind } of transfers.slice(-USERS)) {
        if (kind === 'deposit' || !random.chance(0.3)) continue
        const allow = (authorized) => sandbox.setTrustline(account.address, 'USDC', { authorized })
        allow(false)
        clock.after(random.between(1000, 30_000), () => allow(true))
      }
    },
  }
}

/** Keeps each process about to crash, and the store flaky at times, until the calm. */
async function harass(sim) {
  const { random, clock, servers } = sim
  while (!sim.isCalm) {
    const [at, most] = random.pick(Object.entries(EDGES))
    random.pick(servers).crashAt = { at, left: random.between(0, most) }
    sim.isStoreFlaky = random.chance(0.25)
    await clock.sleep(random.between(5000, 40_000))
  }
}

/**
 * Drives two processes of an anchor through `size` deposits, withdrawals and remittances, and a mix
 * of faults, on virtual time. Throws if a promise is broken. Gives what happened, and the audit
 * chain's last hash.
 */
export async function simulateAnchor(seed, size) {
  const random = seeded(seed)
  const restorePlatform = seedPlatform(seeded(`${seed} platform`))
  const clock = virtualClock()
  const sandbox = await startSandbox({ clock, ledgerMs: 5000 })
  const directory = mkdtempSync(join(tmpdir(), 'tollgate-'))
  const account = (usdc, key = random.bytes(32)) =>
    sandbox.createAccount({ secret: StrKey.encodeEd25519SecretSeed(key), usdc })
  const tally = {}
  const sim = {
    ...{ random, clock, sandbox, size, account, transfers: [], isCalm: false, isStoreFlaky: false },
    database: join(directory, 'anchor.db'),
    wallet: classic({ sandbox }),
    accounts: { signing: account(), sponsor: account(), distribution: account('100000000') },
    channels: random.between(0, 3),
    count(name) {
      tally[name] = (tally[name] ?? 0) + 1
    },
  }
  const sponsorKey = StrKey.decodeEd25519SecretSeed(sim.accounts.sponsor.secret)
  for (let i = 0; i < sim.channels; i++) {
    account(
      false,
      createHmac('sha256', sponsorKey).update(`stellar-tollgate channel ${i}`).digest(),
    )
  }
  sim.bank = new Bank(sim)
  sim.servers = [new AnchorServer(sim), new AnchorServer(sim)]
  sim.anchor = balancerFor(sim)
  for (const server of sim.servers) server.boot()

  /** Awaits `work`, with an operator at work meanwhile. */
  async function operating(work) {
    const done = work.then(() => true)
    while (!(await Promise.race([done, clock.sleep(10_000)]))) operate(sim).catch(() => {})
  }

  clock.start()
  try {
    const stopChaos = strikeWith(sim, troubles(sim), 'sudden crashes')
    void harass(sim)
    await operating(Promise.all(Array.from({ length: USERS }, () => runUser(sim, account()))))
    // The last transfers go through some trouble too.
    await operating(clock.sleep(30_000))
    stopChaos()
    Object.assign(sim, { isCalm: true, isStoreFlaky: false })
    for (let looks = 0, quiet = 0; quiet < QUIET_LOOKS && looks < MAX_LOOKS; looks++) {
      await operating(clock.sleep(30_000))
      quiet = (await allTransactions(sim.anchor)).some(isOpen) ? 0 : quiet + 1
    }
    return { head: await judge(sim), tally }
  } catch (cause) {
    const again = `npm run simulate -- --seed ${seed} --transfers ${size}`
    throw new Error(`Seed ${seed} failed (${again}): ${cause.message}`, { cause })
  } finally {
    await Promise.all(sim.servers.map((server) => server.stop()))
    clock.stop()
    restorePlatform()
    await sandbox.close()
    rmSync(directory, { recursive: true })
  }
}
