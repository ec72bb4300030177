/**
 * A map of at most `max` keys, which forgets those unused for longest. It drops half at a time,
 * which costs nothing per call, so a key lasts until at least `max / 2` others have been used.
 */
export class LruMap<Value> {
  readonly #half: number
  #young = new Map<string, Value>()
  #old = new Map<string, Value>()

  constructor(max: number) {
    this.#half = Math.floor(max / 2)
  }

  /** Reading a key does not count as using it. Only `set` does. */
  get(key: string): Value | undefined {
    return this.#young.get(key) ?? this.#old.get(key)
  }

  set(key: string, value: Value): void {
    if (this.#young.size >= this.#half && !this.#young.has(key)) {
      this.#old = this.#young
      this.#young = new Map()
    }
    this.#young.set(key, value)
  }
}
