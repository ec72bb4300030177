/** Remembers at most twice `size` results, forgetting the older half all at once. */
export function boundedCache<T>(size: number): (key: string, compute: () => T) => T {
  let recent = new Map<string, T>()
  let older = new Map<string, T>()
  return (key, compute) => {
    const known = recent.get(key)
    if (known !== undefined) return known
    const value = older.get(key) ?? compute()
    if (recent.size >= size) [older, recent] = [recent, new Map()]
    recent.set(key, value)
    return value
  }
}

/** Computes once for each object, and holds the result no longer than the object lives. */
export function oncePer<Key extends object, T>(compute: (key: Key) => T): (key: Key) => T {
  const results = new WeakMap<Key, T>()
  return (key) => {
    let result = results.get(key)
    if (result === undefined) {
      result = compute(key)
      results.set(key, result)
    }
    return result
  }
}
