import { randomBytes, sha256, toHex } from '../../stellar/crypto.ts'
import type { Held } from './reads.ts'

/**
 * A set of claims, each with its payment, that takes 8 bytes for a member where a `Set` of strings
 * would take about 200. It keeps 64 bits of a hash. The hash has a random salt, so that a forger
 * cannot prepare a row that collides with a member.
 */
export class ClaimSet {
  readonly #salt = toHex(randomBytes(8))
  #hashes = new BigUint64Array(1024)
  #size = 0
  #isSorted = true

  add(held: Held): void {
    if (this.#size === this.#hashes.length) {
      const larger = new BigUint64Array(2 * this.#size)
      larger.set(this.#hashes)
      this.#hashes = larger
    }
    this.#hashes[this.#size++] = this.#hashOf(held)
    this.#isSorted = false
  }

  /** A binary search. The first call after `add` sorts the set, so add every member first. */
  has(held: Held): boolean {
    if (!this.#isSorted) this.#hashes.subarray(0, this.#size).sort()
    this.#isSorted = true
    const hash = this.#hashOf(held)
    for (let low = 0, high = this.#size; low < high; ) {
      const middle = (low + high) >>> 1
      const found = this.#hashes[middle] ?? 0n
      if (found === hash) return true
      if (found < hash) low = middle + 1
      else high = middle
    }
    return false
  }

  #hashOf({ claim, payment }: Held): bigint {
    const hash = sha256(`${this.#salt} ${claim.length} ${claim}${payment}`)
    return new DataView(hash.buffer, hash.byteOffset).getBigUint64(0)
  }
}
