// The store for Cloudflare Workers. `durableStore` forwards each store method to the Durable Object
// in `books.ts`, which runs it on its own SQLite database.

import { waitUntil } from 'cloudflare:workers'
import { UnavailableError } from '../../errors.ts'
import { hasMethod, invalidOption } from '../../options.ts'
import { bindMethods, type OpenStore, type Store } from '../../store/store.ts'
import { systemClock, within } from '../../traffic/clock.ts'
import type { Outcome } from './books.ts'

export { TollgateBooks } from './books.ts'

const WAIT_MS = 10_000

/** The binding of a Durable Object namespace whose class is `TollgateBooks`. */
export type BooksBinding = { getByName(name: string): unknown }

type Stub = { run(method: string, input: unknown): Promise<Outcome> }

/**
 * Keeps the books in one SQLite-backed Durable Object, which `name` picks. It makes no call until
 * there is a payment, so it can be created at module scope. It works with or without
 * `nodejs_compat`. The object upgrades its tables on its first call after a deployment.
 *
 * @example
 * import { env } from 'cloudflare:workers'
 * export { TollgateBooks } from 'stellar-tollgate/workers'
 * createGate({ store: durableStore(env.BOOKS), … })
 */
export function durableStore(binding: BooksBinding, name = 'tollgate'): Store {
  if (!hasMethod(binding, 'getByName')) {
    throw invalidOption('binding', 'must be a Durable Object binding, such as `env.BOOKS`')
  }
  async function call(method: string, input: unknown) {
    // Workers let only the request that created a stub use it, so each call creates its own.
    const stub = binding.getByName(name) as Stub
    const outcome = await within(systemClock, WAIT_MS, Promise.resolve(stub.run(method, input)))
    if (!outcome) throw new Error(`no answer within ${WAIT_MS / 1000} s`)
    if ('result' in outcome) return outcome.result
    const { code, message } = outcome.error
    throw code === 'store-unavailable' ? new Error(message) : new UnavailableError(code, message)
  }
  const store: OpenStore = {
    methods: bindMethods(call),
    durable: true,
    waitUntil,
    close: async () => {},
  }
  return store
}
