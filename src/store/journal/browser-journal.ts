import { messageOf, UnavailableError } from '../../errors.ts'
import { invalidOption } from '../../options.ts'
import type { Codec, Journal, OpenJournal, Table } from './journal.ts'

/** After a reload, the old page may take a moment to give up its lock. */
const LOCK_WAIT_MS = 3000

const JSON_CODEC = { encode: JSON.stringify, decode: JSON.parse }

/**
 * Keeps a ramp's transfers in `localStorage`, so that a reload resumes them and does not pay again.
 * One tab at a time can have it open, and in any other this rejects with `journal-unavailable`.
 *
 * @example
 * createRamp({ journal: await browserJournal(), … })
 */
export async function browserJournal(name = 'default'): Promise<Journal> {
  if (typeof name !== 'string' || name === '') throw invalidOption('name', 'must be some text')
  const key = `tollgate journal ${name}`
  let release: (() => void) | undefined
  try {
    release = await lockForTab(key)
    return new BrowserJournal(key, release)
  } catch (cause) {
    release?.()
    throw unavailable(cause)
  }
}

/** Takes a Web Lock, which ends with its page, and gives the function that releases it sooner. */
function lockForTab(key: string): Promise<() => void> {
  return new Promise((resolve, reject) => {
    if (!globalThis.navigator?.locks) throw new Error('It needs a page on HTTPS or localhost.')
    const signal = AbortSignal.timeout(LOCK_WAIT_MS)
    navigator.locks
      .request(key, { signal }, () => new Promise<void>((release) => resolve(release)))
      .catch((error) =>
        reject(signal.aborted ? new Error('It is already open, in this tab or another.') : error),
      )
  })
}

function unavailable(cause: unknown): UnavailableError {
  const message = `Cannot use the browser's journal: ${messageOf(cause)}`
  return new UnavailableError('journal-unavailable', message, { cause })
}

/** All rows are in one item of `localStorage`, so a transaction is written whole or not at all. */
class BrowserJournal implements OpenJournal {
  readonly #key: string
  /** No other tab has the journal open, so locks need not leave this one. */
  readonly #locks = new Set<string>()
  /** Each row's text, under its table's name, a line break and its key. */
  #rows: Map<string, string>
  /** The rows as the running transaction has changed them. */
  #draft: Map<string, string> | undefined
  #isInTransaction = false
  #release: (() => void) | undefined

  constructor(key: string, release: () => void) {
    this.#key = key
    this.#release = release
    this.#rows = new Map(JSON.parse(localStorage.getItem(key) ?? '[]'))
  }

  table<Value>(name: string, codec: Codec<Value> = JSON_CODEC): Table<Value> {
    const prefix = `${name}\n`
    return {
      get: (key) => {
        const text = this.#read().get(prefix + key)
        return text === undefined ? undefined : codec.decode(text)
      },
      set: (key, value) => this.#change((rows) => rows.set(prefix + key, codec.encode(value))),
      delete: (key) => this.#change((rows) => rows.delete(prefix + key)),
      entries: () =>
        [...this.#read()]
          .filter(([key]) => key.startsWith(prefix))
          .map(([key, text]) => [key.slice(prefix.length), codec.decode(text)]),
    }
  }

  atomically<Result>(work: () => Result): Result {
    if (this.#isInTransaction) return work()
    this.#isInTransaction = true
    try {
      const result = work()
      if (this.#draft) this.#commit(this.#draft)
      return result
    } finally {
      this.#draft = undefined
      this.#isInTransaction = false
    }
  }

  tryLock(name: string): (() => void) | undefined {
    if (this.#locks.has(name)) return undefined
    this.#locks.add(name)
    return () => void this.#locks.delete(name)
  }

  close(): void {
    this.#release?.()
    this.#release = undefined
  }

  #read(): Map<string, string> {
    if (!this.#release) throw unavailable('It has been closed.')
    return this.#draft ?? this.#rows
  }

  #change(edit: (rows: Map<string, string>) => unknown): void {
    this.atomically(() => {
      this.#draft ??= new Map(this.#read())
      edit(this.#draft)
    })
  }

  #commit(rows: Map<string, string>): void {
    try {
      localStorage.setItem(this.#key, JSON.stringify([...rows]))
    } catch (cause) {
      throw unavailable(cause)
    }
    this.#rows = rows
  }
}
