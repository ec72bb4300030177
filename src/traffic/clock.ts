/** The source of time. Pass your own to run a gate, a client and a sandbox on virtual time. */
export interface Clock {
  /** Milliseconds since the Unix epoch. */
  now(): number
  /**
   * Calls back once after `ms`, and returns a function that cancels. A `background` timer does not
   * keep the process alive.
   */
  after(ms: number, callback: () => void, options?: { background?: boolean }): () => void
}

export const systemClock: Clock = {
  now: () => Date.now(),
  after(ms, callback, options) {
    // Node prints a warning for a deadline that is already past.
    const timer = setTimeout(callback, Math.max(0, ms))
    // Browsers and Workers give a number, which has no `unref`.
    if (options?.background) timer.unref?.()
    return () => clearTimeout(timer)
  },
}

/** Rounds a clock's times down, since the store holds whole milliseconds and Postgres refuses fractions. */
export const inWholeMs = (clock: Clock): Clock => ({
  now: () => Math.floor(clock.now()),
  after: (...timer) => clock.after(...timer),
})

/** How long a caller is prepared to wait. */
export type WaitLimit = WaitOptions & { deadline: number }

export type WaitOptions = { signal?: AbortSignal | undefined; background?: boolean }

/** Gives what `work` gives, or `undefined` after `ms`. Rejects as soon as the signal aborts. */
export function within<T>(
  clock: Clock,
  ms: number,
  work: Promise<T>,
  { signal, background = false }: WaitOptions = {},
): Promise<T | undefined> {
  let cancel = () => {}
  const timeout = new Promise<undefined>((resolve) => {
    cancel = clock.after(ms, () => resolve(undefined), { background })
  })
  return abortable(Promise.race([work, timeout]), signal).finally(cancel)
}

export async function sleep(clock: Clock, ms: number, options?: WaitOptions): Promise<void> {
  await within(clock, ms, new Promise(() => {}), options)
}

/** Stops waiting for `work` when the signal aborts. The work itself goes on. */
export function abortable<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work
  return new Promise((resolve, reject) => {
    const abort = () => reject(signal.reason)
    if (signal.aborted) abort()
    else signal.addEventListener('abort', abort, { once: true })
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort))
  })
}
