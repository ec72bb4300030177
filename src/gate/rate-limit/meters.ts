import { fingerprint } from '../../stellar/crypto.ts'
import type { StoreMethods } from '../../store/store.ts'
import { MemoryMeter, type Meter } from '../../traffic/meter.ts'
import { standingOf, usageName } from '../../traffic/rate.ts'

// Keys are kept as hashes: the caller may choose their length, and they may be API keys.

export function memoryMeter(maxKeys: number): Meter {
  const meter = new MemoryMeter(maxKeys)
  return {
    take: (key, rate, now) => meter.take(fingerprint(key), rate, now),
    standing: (key, rate, now) => meter.standing(fingerprint(key), rate, now),
  }
}

/** `kind` keeps the keys of one meter apart from those of another in the same store. */
export function storeMeter(store: StoreMethods, kind: string): Meter {
  const hashed = (key: string) => `${kind}:${fingerprint(key)}`
  const standing: Meter['standing'] = async (key, rate, now) =>
    standingOf(rate, await store.getUsage(usageName(rate, hashed(key))), now)
  return {
    standing,
    async take(key, rate, now) {
      // Read first, so that a flood of refused requests does not queue for the payments' write lock.
      const before = await standing(key, rate, now)
      if (before.remaining < 1) return { ...before, allowed: false }
      return store.useToken({ name: usageName(rate, hashed(key)), rate, now })
    },
  }
}
