import { join } from 'node:path'
import { createClient, TollgateError } from '../../src/client/index.ts'
import { sqliteJournal } from '../../src/store/sqlite.ts'
import { balancer, isLost, settingsFor } from './buyers.ts'
import { DEPOSIT, decimal, ROUTES } from './prepaid-handler.ts'

const forever = () => new Promise(() => {})
const KILLED = new TypeError('connection closed by a restart')

/** Notes what each spend was signed for, as it passes on the wire. */
function noteSpend(sim, { headers }) {
  const text = headers.get('Authorization')?.replace('Payment ', '')
  const { action, balance, id, most } = text
    ? JSON.parse(Buffer.from(text, 'base64url')).payload
    : {}
  if (action === 'spend') sim.signed.set(`${balance}.${id}`, BigInt(most))
}

/** A client as a process that can be killed: it then does nothing more, and its locks are freed. */
function startClient(sim, { account, mode, hasJournal }) {
  const { clock, sandbox } = sim
  const [death, unlocks] = [Promise.withResolvers(), new Set()]
  const life = { dead: false, killed: death.promise }
  life.killed.catch(() => {})
  const whileAlive = (fetch) => async (input, init) => {
    if (life.dead) return forever()
    return fetch(input, init).finally(() => life.dead && forever())
  }

  const journal = hasJournal ? sqliteJournal(join(sim.directory, account.address)) : undefined
  if (journal) {
    const tryLock = journal.tryLock.bind(journal)
    journal.tryLock = (name) => {
      const unlock = tryLock(name)
      if (unlock) unlocks.add(unlock)
      return unlock && (() => unlocks.delete(unlock) && unlock())
    }
  }
  const toGates = balancer(sim, mode === 'sponsored')
  life.client = createClient({
    ...settingsFor(sim, account, mode),
    prepaid: { deposit: decimal(DEPOSIT) },
    journal,
    clock: { now: clock.now, after: (ms, run) => clock.after(ms, () => life.dead || run()) },
    rpcFetch: whileAlive(sandbox.fetch),
    fetch: whileAlive((input, init) => {
      const request = new Request(input, init)
      noteSpend(sim, request)
      return toGates(request)
    }),
  })
  life.kill = () => {
    life.dead = true
    for (const unlock of unlocks) unlock()
    unlocks.clear()
    journal?.close()
    death.reject(KILLED)
  }
  return life
}

/** One account that pays from a balance, in bursts of calls. With a journal, it is also restarted. */
export class PrepaidBuyer {
  /** The ids of the balances that its client has disputed. */
  disputed = new Set()
  #life

  constructor(sim, account, hasJournal) {
    const mode = sim.random.pick(['pull', 'sponsored', 'sponsored', 'push'])
    Object.assign(this, { sim, account, mode, hasJournal })
    this.#life = startClient(sim, this)
  }

  async run() {
    const { random, clock, calls, size } = this.sim
    while (calls.length < size) {
      await clock.sleep(random.chance(0.08) ? 70_000 : random.between(0, 5000))
      if (this.hasJournal && random.chance(0.25)) {
        clock.after(random.between(0, 12_000), () => this.#restart())
      }
      await Promise.all(Array.from({ length: random.between(1, 4) }, () => this.#call()))
      if (random.chance(0.1)) await this.close(60_000).catch(rethrowUnexpected)
    }
  }

  /** Asks for what is unspent, and gives up after `ms`. */
  async close(ms) {
    const { client, killed } = this.#life
    const giveUp = new AbortController()
    const cancel = this.sim.clock.after(ms, () => giveUp.abort())
    this.#noteDisputes()
    const closed = await Promise.race([client.close(giveUp), killed]).finally(cancel)
    if (closed.length > 0) this.sim.count('closes by a buyer')
  }

  stop() {
    this.#life.kill()
  }

  #restart() {
    if (this.#life.dead) return
    this.#life.kill()
    this.#life = startClient(this.sim, this)
    this.sim.count('client restarts')
  }

  #noteDisputes() {
    const disputed = this.#life.client.balances().filter(({ state }) => state === 'disputed')
    for (const { id } of disputed) this.disputed.add(id)
  }

  /** Repeats a call until it has an answer, as an SDK would, unless the buyer leaves it for good. */
  async #call() {
    const { random, clock, calls } = this.sim
    const call = { payer: this.account.address, route: random.pick(Object.keys(ROUTES)) }
    const url = `https://shop.test/${call.route}?call=${calls.push(call) - 1}`
    let leaving = new AbortController()
    if (random.chance(0.08)) clock.after(random.between(0, 6000), () => leaving.abort())
    while (call.status === undefined) {
      const { client, killed } = this.#life
      try {
        const response = await Promise.race([client.fetch(url, leaving), killed])
        call.status = response.status
        call.run = this.sim.runs[response.headers.get('run')]
        if (random.chance(0.05)) await response.body?.cancel()
        else call.body = await Promise.race([response.text(), killed])
      } catch (error) {
        rethrowUnexpected(error)
        call.error = `${error}`
        // No gate can know of a push that its buyer never presents.
        call.left = leaving.signal.aborted && this.mode !== 'push' && random.chance(0.5)
        if (call.left) break
        leaving = new AbortController()
        await clock.sleep(2000)
      }
    }
    this.#noteDisputes()
  }
}

function rethrowUnexpected(error) {
  const isExpected = isLost(error) || error instanceof TollgateError || error.name === 'AbortError'
  if (!isExpected) throw error
}
