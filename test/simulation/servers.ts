import { createGate } from '../../src/index.ts'
import { sqliteStore } from '../../src/store/sqlite.ts'

const forever = () => new Promise(() => {})

/** Each purchase has a price of its own, so that the ledger alone shows what was paid for it. */
export const unitsFor = (purchase) => BigInt(10_000 + purchase)
const purchaseIn = ({ url }) => Number(new URL(url).pathname.slice(1))
const price = (request) => `0.${`${unitsFor(purchaseIn(request))}`.padStart(7, '0')}`

/** A server that can crash at any point and come back, as a process with its own connection would. */
export class Server {
  #life
  /** Set to crash at the next `'send'`, or at the next step of this name. */
  crashAt = undefined

  constructor(sim, sponsored) {
    this.sim = sim
    this.sponsored = sponsored
    this.#start()
  }

  get gate() {
    return this.#life?.gate
  }

  async fetch(request) {
    const life = this.#life
    if (!life) throw new TypeError('connection refused')
    const response = await new Promise((resolve, reject) => {
      life.requests.add(reject)
      life
        .handler(request)
        .catch(() => new Response(null, { status: 500 }))
        .then(resolve)
        .finally(() => life.requests.delete(reject))
    })
    const run = response.headers.get('run')
    if (run) this.sim.served(purchaseIn(request), run)
    return response
  }

  crash() {
    const life = this.#life
    if (!life) return
    this.#life = this.crashAt = undefined
    life.dead = true
    void life.store.close()
    for (const reject of life.requests) reject(new TypeError('connection reset'))
    this.sim.count('crashes')
    this.sim.clock.after(this.sim.random.between(100, 8000), () => this.#start())
  }

  async stop() {
    await this.#life?.gate.close()
    await this.#life?.store.close()
  }

  #start() {
    const { sim } = this
    const { sandbox, clock, accounts } = sim
    const life = { dead: false, requests: new Set(), store: sqliteStore(sim.database) }
    const reach = (point) => point === this.crashAt && !life.dead && this.crash()
    life.gate = createGate({
      network: 'testnet',
      rpcUrl: sandbox.rpcUrl,
      recipient: accounts.recipient.address,
      // A restart may rotate the secret.
      secretKey: [sim.random.pick(sim.secrets), ...sim.secrets],
      store: life.store,
      sponsor: this.sponsored
        ? { signer: accounts.sponsor.secret, channels: accounts.channels.map((c) => c.secret) }
        : undefined,
      refunds: { signer: accounts.recipient.secret, automatic: sim.automaticRefunds },
      clock: { now: clock.now, after: (ms, run) => clock.after(ms, () => life.dead || run()) },
      async fetch(url, init) {
        if (life.dead) return forever()
        const reply = await sandbox.fetch(url, init)
        if (init.body.includes('sendTransaction')) reach('send')
        return life.dead ? forever() : reply
      },
    })
    life.gate.on('payment', ({ step }) => {
      sim.count(`step ${step}`)
      reach(step)
    })
    life.handler = life.gate.protect(price, (request) => this.#handle(request, life))
    this.#life = life
  }

  async #handle(request, life) {
    const { random, clock, handled } = this.sim
    if (random.chance(0.1)) await clock.sleep(random.between(1, 25_000))
    if (life.dead) return forever()
    if (random.chance(0.04)) throw new Error('The handler broke.')
    if (random.chance(0.12))
      return new Response(null, { status: random.pick([500, 500, 429, 404]) })
    handled.add(purchaseIn(request))
    return new Response('goods', { headers: { run: crypto.randomUUID() } })
  }
}
