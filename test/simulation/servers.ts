import { createGate } from '../../src/index.ts'
import { callIn, decimal, IDLE_MS, PRICE, respond, startRun } from './prepaid-handler.ts'
import { forever, Process } from './process.ts'

/** Each purchase has a price of its own, so that the ledger alone shows what was paid for it. */
export const unitsFor = (purchase) => BigInt(10_000 + purchase)
const purchaseIn = ({ url }) => Number(new URL(url).pathname.slice(1))
const price = (request) => decimal(callIn(request) ? PRICE : unitsFor(purchaseIn(request)))

/** The response as a connection carries it: its body fails if the handler's does or the server dies. */
function overConnection(response, life) {
  const reader = response.body.getReader()
  const body = new ReadableStream({
    start: (stream) => void life.requests.add((error) => stream.error(error)),
    async pull(stream) {
      const { done, value } = await reader.read().catch(() => {
        throw new TypeError('connection reset')
      })
      if (done) stream.close()
      else stream.enqueue(value)
    },
    cancel: (reason) => reader.cancel(reason),
  })
  return new Response(body, response)
}

/** A gate's process. `crashAt` is `'send'`, or the name of a step. */
export class Server extends Process {
  constructor(sim, sponsored) {
    super(sim)
    this.sponsored = sponsored
    this.boot()
  }

  get gate() {
    return this.life?.gate
  }

  async fetch(request) {
    const { life } = this
    const response = await this.request(({ handler }) =>
      handler(request).catch(() => new Response(null, { status: 500 })),
    )
    const run = response.headers.get('run')
    if (run && callIn(request)) {
      this.sim.runs[run].sent = true
      return overConnection(response, life)
    }
    if (run) this.sim.served(purchaseIn(request), run)
    return response
  }

  async stop() {
    await this.life?.gate.close()
    await this.life?.store.close()
  }

  start(life) {
    const { sim } = this
    const { sandbox, accounts } = sim
    /** The payments and spends for which the gate has reported an error. */
    life.troubled = new Set()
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
      prepaid: { min: decimal(PRICE), idleMs: IDLE_MS },
      clock: life.clock,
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
    life.gate.on('balance', ({ step, balance }) => {
      sim.count(`balance ${step}`)
      if (step === 'closing' && /idle/.test(balance.reason)) sim.count('closes when idle')
      reach(step)
    })
    life.gate.on('spend', () => reach('spend'))
    life.gate.on('error', ({ payment }) => life.troubled.add(payment))
    life.handler = life.gate.protect(price, (request, payment) => {
      const run = callIn(request) && startRun(sim, request, payment, life)
      reach('handler')
      return this.#handle(life, () => (run ? respond(sim, run, payment) : this.#deliver(request)))
    })
  }

  async #handle(life, succeed) {
    const { random, clock } = this.sim
    if (random.chance(0.1)) await clock.sleep(random.between(1, 25_000))
    if (life.dead) return forever()
    if (random.chance(0.04)) throw new Error('The handler broke.')
    if (random.chance(0.12))
      return new Response(null, { status: random.pick([500, 500, 429, 404]) })
    return succeed()
  }

  #deliver(request) {
    this.sim.handled.add(purchaseIn(request))
    return new Response('goods', { headers: { run: crypto.randomUUID() } })
  }
}
