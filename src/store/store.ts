import { messageOf, UnavailableError } from '../errors.ts'
import { getSession, listEntries } from './audit.ts'
import { heldChannels, leaseChannels, releaseChannel } from './channels.ts'
import { claimHolder } from './claims.ts'
import { changePayment, duePayments, getPayment, listPayments, recordPayment } from './payments.ts'
import { forgetOldResponses, getResponse } from './responses.ts'
import { forgetOldFees } from './sponsorship.ts'
import type { Work } from './sql.ts'
import { forgetOldUsage, getUsage, useToken } from './usage.ts'

function* forgetExpired(now: number): Work<void> {
  yield* forgetOldResponses(now)
  yield* forgetOldFees(now)
  yield* forgetOldUsage(now)
}

const reads = {
  getPayment,
  listPayments,
  duePayments,
  claimHolder,
  getResponse,
  heldChannels,
  getSession,
  listEntries,
  getUsage,
}
const writes = {
  recordPayment,
  changePayment,
  leaseChannels,
  releaseChannel,
  useToken,
  forgetExpired,
}

type Definitions = typeof reads & typeof writes

/** Every method is one transaction, with plain data in and out. */
export type StoreMethods = {
  [Name in keyof Definitions]: Definitions[Name] extends (input: infer Input) => Work<infer Result>
    ? (input: Input) => Promise<Result>
    : never
}

/** How one kind of database runs the work. Writes must run one at a time, across processes. */
export type Driver = {
  /** Whether what is written outlives the process. */
  durable: boolean
  read<Result>(work: () => Work<Result>): Promise<Result>
  write<Result>(work: () => Work<Result>): Promise<Result>
  close(): Promise<void>
}

/** Where a gate keeps its books. Get one from `sqliteStore` or `postgresStore`. */
export interface Store {
  /** Finishes the writes under way and lets go of the database. Close the gate first. */
  close(): Promise<void>
}

/** A store as the package sees it. Its methods are not public, so that they can change. */
export type OpenStore = Store & { methods: StoreMethods; durable: boolean }

export const isOpenStore = (store: unknown): store is OpenStore =>
  typeof store === 'object' && store !== null && 'methods' in store && 'durable' in store

export function createStore(driver: Driver): OpenStore {
  const bind = (kind: 'read' | 'write', definitions: object) =>
    Object.entries(definitions).map(
      ([name, define]: [string, (input: unknown) => Work<unknown>]) => [
        name,
        (input: unknown) => driver[kind](() => define(input)).catch(rethrowAsUnavailable),
      ],
    )
  const methods = Object.fromEntries([...bind('read', reads), ...bind('write', writes)])
  return { methods, durable: driver.durable, close: () => driver.close() }
}

function rethrowAsUnavailable(cause: unknown): never {
  if (cause instanceof UnavailableError) throw cause
  // A host with several addresses fails with an error for each, and no message of its own.
  const reason = messageOf(cause instanceof AggregateError ? cause.errors[0] : cause)
  throw new UnavailableError('store-unavailable', `The store failed: ${reason}`, { cause })
}
