import { within } from '../traffic/clock.ts'
import type { Services } from './services.ts'

const CLEAN_UP_EVERY_MS = 60_000
/** How long `close` waits for the work under way. What is left stays in the store. */
const CLOSE_WAIT_MS = 30_000

/**
 * Starts everything that an anchor does without being asked, and gives the function that stops it.
 * Work begins in the next turn of the event loop, so an anchor that is closed at once does none.
 */
export function startBackground(services: Services): () => Promise<void> {
  const { clock, store, events, ledger, outbox, stellarSends, worker, customers } = services
  const scanners = [...services.scanners.values()]
  const after = (ms: number, run: () => void) => clock.after(ms, run, { background: true })

  function cleanUp() {
    cancel = after(CLEAN_UP_EVERY_MS, cleanUp)
    const now = clock.now()
    Promise.all([
      store.forgetExpired(now),
      store.forgetOldQuotes(now),
      store.forgetOldUploads(now),
    ]).catch((error) => events.emit('error', { error }))
  }

  let cancel = after(0, () => {
    cancel = after(CLEAN_UP_EVERY_MS, cleanUp)
    worker.poller.start()
    for (const poller of outbox.pollers) poller.start()
    customers.callbacks.start()
    for (const scanner of scanners) void scanner.run()
  })

  let closing: Promise<void> | undefined
  async function close() {
    cancel()
    const stopping = [
      worker.poller,
      ...outbox.pollers,
      customers.callbacks.poller,
      ...scanners,
    ].map((each) => each.stop())
    stellarSends.stop()
    await within(clock, CLOSE_WAIT_MS, Promise.all(stopping))
    ledger.watcher.stop()
  }
  return () => {
    closing ??= close()
    return closing
  }
}
