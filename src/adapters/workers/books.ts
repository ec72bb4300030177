import { DurableObject } from 'cloudflare:workers'
import { messageOf, type UnavailableCode, UnavailableError } from '../../errors.ts'
import { migrate } from '../../store/migrations.ts'
import { perform, type Work } from '../../store/sql.ts'
import { workOf } from '../../store/store.ts'

/**
 * A store method's result or error. An error is returned as a value, because a thrown one loses its
 * class and code on the way out of the Durable Object.
 */
export type Outcome = { result: unknown } | { error: { code: UnavailableCode; message: string } }

/**
 * The Durable Object that holds the books. Export it from your Worker, and name it under
 * `new_sqlite_classes`. The runtime holds each reply back until its writes are durable.
 */
export class TollgateBooks extends DurableObject {
  #migrated = false

  /** Runs one store method in a transaction. Only `durableStore` should call it. */
  run(method: string, input: unknown): unknown {
    try {
      if (!this.#migrated) this.#transact(migrate())
      this.#migrated = true
      return { result: this.#transact(workOf(method, input)) } satisfies Outcome
    } catch (error) {
      const code = error instanceof UnavailableError ? error.code : 'store-unavailable'
      return { error: { code, message: messageOf(error) } } satisfies Outcome
    }
  }

  #transact(work: Work<unknown>): unknown {
    const { storage } = this.ctx
    return storage.transactionSync(() =>
      perform(work, ({ sql, params }) => storage.sql.exec(sql, ...params).toArray()),
    )
  }
}
