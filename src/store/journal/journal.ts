// A journal is a buyer's own record of its spending and its unfinished purchases. It offers only
// tables and locks, so that the client's rules are written once for memory, a file and a browser. It is
// synchronous, so nothing can run between a check and a write.

/** Keeps spending, unfinished purchases and transfers. See `sqliteJournal` and `browserJournal`. */
export interface Journal {
  /** Closes the file. Call it once the client's calls have ended, or not at all. */
  close(): void
}

/** Keeps its rows in the order in which their keys were first set, as a `Map` does. */
export interface Table<Value> {
  get(key: string): Value | undefined
  set(key: string, value: Value): void
  delete(key: string): void
  entries(): Iterable<[string, Value]>
}

/** How a table's values are written as text, where JSON will not do. */
export type Codec<Value> = { encode(value: Value): string; decode(text: string): Value }

/** The internal view of a journal. Every failure is an `UnavailableError`. */
export interface OpenJournal extends Journal {
  table<Value>(name: string, codec?: Codec<Value>): Table<Value>
  /** Runs `work` as one transaction, which no other process can interleave with. It may nest. */
  atomically<Result>(work: () => Result): Result
  /**
   * Takes a lock and gives the function that releases it, or `undefined` if the lock is held. A
   * lock also ends with its process, which is how a crashed purchase is told from one under way.
   */
  tryLock(name: string): (() => void) | undefined
}
