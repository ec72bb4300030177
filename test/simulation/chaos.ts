import { TransactionBuilder } from '@stellar/stellar-sdk'
import { rpc, transactionFor } from '../support/forge.ts'

const CRASH_POINTS = [
  'send',
  'send',
  'recorded',
  'paid',
  'delivery-started',
  'delivered',
  'refund-started',
  'deposited',
  'handler',
  'spend',
  'closing',
  'return-started',
]

/** What can go wrong with the network and its node. Each mends itself in a while. */
export function networkTroubles({ sandbox, clock, random }) {
  const forAWhile = (mend) => clock.after(random.between(1000, 30_000), mend)
  const inject = (fault) => () => forAWhile(sandbox.inject(fault))
  const onSend = (fault) => () => sandbox.inject({ method: 'sendTransaction', times: 2, ...fault })
  return {
    'lost replies': onSend({ drop: 'reply' }),
    'lost sends': onSend({ drop: 'request' }),
    'late sends': onSend({ delayMs: 20_000 }),
    'rate limits': () => sandbox.inject({ status: 429, forMs: 4000 }),
    'RPC outages': inject({ status: 503 }),
    'flaky RPC': inject({ drop: 'reply', when: () => random.chance(0.3) }),
    overloads: inject({
      method: 'simulateTransaction',
      result: { error: 'preflight queue full', latestLedger: 0 },
    }),
    'dropped queues': sandbox.dropQueued,
    stalls() {
      sandbox.pause()
      forAWhile(sandbox.resume)
    },
    'fee spikes'() {
      sandbox.setMarketFee(5000)
      forAWhile(() => sandbox.setMarketFee(100))
    },
    'lagging nodes'() {
      sandbox.setLag(() => random.between(0, 3))
      forAWhile(() => sandbox.setLag(0))
    },
  }
}

/** Everything that can go wrong around the buyers and the gates. */
function troubles(sim) {
  const { sandbox, clock, random, servers } = sim
  return {
    ...networkTroubles(sim),
    'store outages'() {
      sim.sql.exec(`CREATE TRIGGER IF NOT EXISTS down BEFORE INSERT ON tollgate_entries
        BEGIN SELECT RAISE(ABORT, 'down'); END;
        CREATE TRIGGER IF NOT EXISTS frozen BEFORE UPDATE ON tollgate_balances
        BEGIN SELECT RAISE(ABORT, 'down'); END`)
      const mend = () => sim.sql.exec('DROP TRIGGER IF EXISTS down; DROP TRIGGER IF EXISTS frozen')
      clock.after(random.between(100, 6000), mend)
    },
    'frozen payers'() {
      const { payers, prepayers } = sim.accounts
      for (const { address } of [...payers, ...prepayers].filter(() => random.chance(0.2))) {
        sandbox.setTrustline(address, 'USDC', { authorized: false })
        const thaw = () => sandbox.setTrustline(address, 'USDC', { authorized: true })
        clock.after(random.between(1000, 30_000), thaw)
      }
    },
    'sudden crashes': () => random.pick(servers).crash(),
    'crashes at a step'() {
      for (const server of servers) server.crashAt = random.pick(CRASH_POINTS)
    },
    async 'operator refunds'() {
      const gates = servers.flatMap(({ gate }) => gate ?? [])
      const [payment] = (await gates[0]?.payments.list({ state: 'delivered', limit: 1 })) ?? []
      if (payment) await Promise.allSettled(gates.map((gate) => gate.refund(payment.id)))
    },
    async 'operator closes'() {
      const gates = servers.flatMap(({ gate }) => gate ?? [])
      const balance = random.pick((await gates[0]?.balances.list({ state: 'open' })) ?? [])
      if (balance) await Promise.allSettled(gates.map((gate) => gate.balances.close(balance.id)))
    },
  }
}

/** Someone who sees a sponsored auth entry and sends it in a transaction of their own. */
async function frontRun(sim, envelope) {
  const { sandbox, random, clock, accounts } = sim
  const tx = TransactionBuilder.fromXdr(envelope, sandbox.passphrase).innerTransaction
  if (!tx) return
  await clock.sleep(random.pick([0, 0, 20_000]))
  const [{ func, auth }] = tx.operations
  const options = { source: accounts.rival.address, signers: [accounts.rival], fee: '20000' }
  const theirs = await transactionFor(sim, func.invokeContract, auth, options)
  await rpc(sim, 'sendTransaction', { transaction: theirs.toXdr() })
  sim.count('front-runs')
}

/** Makes trouble until the function that it gives is called. The one named `always` is in every mix. */
export function strikeWith(sim, troubles, always) {
  const { clock, random } = sim
  const all = Object.entries(troubles)
  // A mix of its own for each seed, so that no one trouble always hides another.
  const mix = all.filter(([name]) => name === always || random.chance(0.6))
  let cancel = () => {}
  function strike() {
    const [name, trouble] = random.pick(mix)
    sim.count(name)
    // A trouble that runs into another is just more trouble.
    Promise.try(trouble).catch(() => {})
    cancel = clock.after(random.between(1000, 20_000), strike)
  }
  strike()
  return () => {
    cancel()
    for (const server of sim.servers) server.crashAt = undefined
  }
}

/** Makes trouble for the gates until the function that it gives is called. */
export function startChaos(sim) {
  const { sandbox, random } = sim
  const stopStrikes = strikeWith(sim, troubles(sim), 'crashes at a step')
  const stopRival = sandbox.onCall(({ method, params }) => {
    if (method !== 'sendTransaction' || !random.chance(0.05)) return
    frontRun(sim, params.transaction).catch(() => {})
  })
  return () => {
    stopStrikes()
    stopRival()
  }
}
