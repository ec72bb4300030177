import { onTestFinished, vi } from 'vitest'

/**
 * Puts the openai package's timers on a virtual clock until the test ends. Its timeouts and delays
 * then fall at the same moments however busy the machine is. Not for concurrent tests.
 */
export function runOpenAiOn(clock) {
  const [setReal, clearReal] = [setTimeout, clearTimeout]
  // Other timers stay real, since sockets of earlier tests may still set them.
  const isOpenAis = () => /node_modules.openai./.test(new Error().stack.split('\n')[3])
  vi.stubGlobal('setTimeout', (callback, ms, ...rest) =>
    isOpenAis() ? clock.after(ms, callback) : setReal(callback, ms, ...rest),
  )
  vi.stubGlobal('clearTimeout', (timer) =>
    typeof timer === 'function' ? timer() : clearReal(timer),
  )
  onTestFinished(() => vi.unstubAllGlobals())
}

/** Calls `seller` in this process. Like a real `fetch`, it rejects as soon as it is aborted. */
export const abortableFetch = (seller) => (input, init) =>
  new Promise((resolve, reject) => {
    const request = new Request(input, init)
    init?.signal?.throwIfAborted()
    init?.signal?.addEventListener('abort', () => reject(init.signal.reason))
    seller.fetch(request).then(resolve, reject)
  })
