import { LruMap } from './lru-map.ts'
import {
  type Decision,
  type Rate,
  type RateStanding,
  standingOf,
  takeToken,
  type Usage,
  usageName,
} from './rate.ts'

/** Counts each key's calls against a rate. */
export interface Meter {
  take(key: string, rate: Rate, now: number): Decision | Promise<Decision>
  standing(key: string, rate: Rate, now: number): RateStanding | Promise<RateStanding>
}

export class MemoryMeter implements Meter {
  readonly #usages: LruMap<Usage>

  constructor(maxKeys: number) {
    this.#usages = new LruMap(maxKeys)
  }

  take(key: string, rate: Rate, now: number): Decision {
    const name = usageName(rate, key)
    const before = this.#usages.get(name)
    // A refused call also refreshes the key, so that a key which keeps calling is never evicted.
    const { decision, usage = before } = takeToken(rate, before, now)
    if (usage) this.#usages.set(name, usage)
    return decision
  }

  standing(key: string, rate: Rate, now: number): RateStanding {
    return standingOf(rate, this.#usages.get(usageName(rate, key)), now)
  }
}
