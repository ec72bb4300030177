import { forever } from '../process.ts'

/** A bank that acts once for each key, takes its time, refuses some payments and loses replies. */
export class Bank {
  constructor(sim) {
    this.sim = sim
    /** The transfers that have arrived, by the deposit that they name. */
    this.incoming = new Map()
    /** What it was asked to pay, by key. */
    this.orders = new Map()
  }

  credit(id, amount) {
    const earlier = this.incoming.get(id) ?? []
    const transfer = { amount, externalId: `in-${id}-${earlier.length}` }
    this.incoming.set(id, [...earlier, transfer])
    return transfer
  }

  received(id) {
    return this.incoming.get(id)?.[0]
  }

  async pay({ key, purpose, amount, transaction }) {
    const { random, clock, count, isCalm } = this.sim
    const atTimes = (share) => !isCalm && random.chance(share)
    if (atTimes(0.05)) await clock.sleep(random.between(1, 60_000))
    if (!this.orders.has(key)) {
      const doneAt = clock.now() + (atTimes(0.3) ? random.between(1, 60_000) : 0)
      const status = atTimes(0.07) ? 'failed' : 'sent'
      this.orders.set(key, {
        id: transaction.relatedTo ?? transaction.id,
        purpose,
        amount,
        doneAt,
        status,
      })
    }
    if (atTimes(0.15)) {
      count('bank replies lost')
      return random.chance(0.3) ? forever() : Promise.reject(new Error('connection reset'))
    }
    const { doneAt, status } = this.orders.get(key)
    const isDone = clock.now() >= doneAt
    return {
      status: isDone ? status : random.pick(['pending', 'available']),
      externalId: `out-${key}`,
    }
  }
}
