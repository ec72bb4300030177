import { sqliteStore } from '../../src/store/sqlite.ts'

export const forever = () => new Promise(() => {})

/**
 * A server that can crash at any point and come back, as a process with its own connection would.
 * A subclass adds its product to each new life in `start`.
 */
export class Process {
  constructor(sim) {
    this.sim = sim
    /** Absent while the server is down. */
    this.life = undefined
    /** Says where to crash next. Its meaning is the subclass's. */
    this.crashAt = undefined
  }

  boot() {
    const { clock, database } = this.sim
    const life = { dead: false, requests: new Set(), store: sqliteStore(database) }
    life.clock = { now: clock.now, after: (ms, run) => clock.after(ms, () => life.dead || run()) }
    this.start(life)
    this.life = life
  }

  /** Does `work` in the server. It fails as a connection does if the server is down or dies. */
  async request(work) {
    const { life } = this
    if (!life) throw new TypeError('connection refused')
    return new Promise((resolve, reject) => {
      life.requests.add(reject)
      work(life)
        .then(resolve, reject)
        .finally(() => life.requests.delete(reject))
    })
  }

  crash() {
    const { life } = this
    if (!life) return
    this.life = this.crashAt = undefined
    Object.assign(life, { dead: true, diedAt: this.sim.clock.now() })
    void life.store.close()
    for (const reject of life.requests) reject(new TypeError('connection reset'))
    this.sim.count('crashes')
    this.sim.clock.after(this.sim.random.between(100, 8000), () => this.boot())
  }
}
