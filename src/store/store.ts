// The gate's database: payments, the audit log, the sponsor's limits and rate limits. Each method
// is written once in SQL, in its subject's file, and runs as one transaction on any of the drivers.

import { messageOf, UnavailableError } from '../errors.ts'
import {
  addAttestation,
  addCheckpoint,
  lastCheckpoint,
  listAttestors,
  listCheckpoints,
  registerAttestor,
  revokeAttestor,
} from './audit/attestations.ts'
import {
  balancesTouched,
  balancesUnlogged,
  spendOwners,
  spendsBetween,
} from './audit/balance-reads.ts'
import { paymentsTouched, paymentsUnlogged } from './audit/export-reads.ts'
import { chainHead, listEntries, logOperation } from './audit/log.ts'
import { getSession, listSessions, openSession } from './audit/sessions.ts'
import { changeBalances } from './balances/balances.ts'
import { countSpends, foldedSpends, logFold, markFolded } from './balances/folds.ts'
import {
  dueBalances,
  findSpends,
  getBalance,
  liabilities,
  listBalances,
  listSpends,
  unfoldedBalances,
} from './balances/listing.ts'
import { countUnreturned, latestBalanceSteps } from './balances/overview.ts'
import { changeSpends } from './balances/spends.ts'
import { claimHolder } from './payments/claims.ts'
import { countOpen, duePayments, listPayments } from './payments/listing.ts'
import { changePayment, changePayments, getPayment, recordPayment } from './payments/payments.ts'
import { forgetOldResponses, getResponse } from './payments/responses.ts'
import {
  resetRevenue,
  revenueInLog,
  revenueOverTime,
  sumRevenue,
  topRevenue,
} from './payments/revenue.ts'
import { forgetOldUsage, getUsage, useOnce, useToken } from './rate-limits.ts'
import { heldChannels, leaseChannels, releaseChannel } from './sponsor/channels.ts'
import { forgetOldFees, offeredInLastHour } from './sponsor/sponsorship.ts'
import type { Work } from './sql.ts'
import {
  claimRows,
  entriesThatChangeTables,
  holdersOf,
  oldPaymentsAmong,
  revenueProgress,
  revenueRows,
  sessionsPastTheLast,
  sessionsWithEntries,
  snapshotForVerify,
} from './verify/reads.ts'

function* forgetExpired(now: number): Work<void> {
  yield* forgetOldResponses(now)
  yield* forgetOldFees(now)
  yield* forgetOldUsage(now)
}

const reads = {
  getBalance,
  listBalances,
  dueBalances,
  unfoldedBalances,
  liabilities,
  latestBalanceSteps,
  countUnreturned,
  listSpends,
  findSpends,
  countSpends,
  foldedSpends,
  getPayment,
  listPayments,
  duePayments,
  claimHolder,
  getResponse,
  heldChannels,
  getSession,
  listEntries,
  getUsage,
  countOpen,
  offeredInLastHour,
  listSessions,
  chainHead,
  listAttestors,
  lastCheckpoint,
  listCheckpoints,
  paymentsTouched,
  paymentsUnlogged,
  balancesTouched,
  balancesUnlogged,
  spendsBetween,
  spendOwners,
  revenueOverTime,
  topRevenue,
  revenueInLog,
  snapshotForVerify,
  sessionsWithEntries,
  sessionsPastTheLast,
  entriesThatChangeTables,
  holdersOf,
  claimRows,
  oldPaymentsAmong,
  revenueProgress,
  revenueRows,
}
const writes = {
  recordPayment,
  changePayment,
  changePayments,
  leaseChannels,
  releaseChannel,
  useToken,
  useOnce,
  forgetExpired,
  openSession,
  logOperation,
  registerAttestor,
  revokeAttestor,
  addAttestation,
  addCheckpoint,
  sumRevenue,
  resetRevenue,
  changeBalances,
  logFold,
}
/** These write only through `runGuarded`, so they are correct without the store's write lock. */
const guardedWrites = { changeSpends, markFolded }

type Definitions = typeof reads & typeof writes & typeof guardedWrites

/** Every method is one transaction, with plain data in and out. */
export type StoreMethods = MethodsOf<Definitions>

export type MethodsOf<Definitions> = {
  [Name in keyof Definitions]: Definitions[Name] extends (
    ...input: infer Input
  ) => Work<infer Result>
    ? (...input: Input) => Promise<Result>
    : never
}

/** How one kind of database runs the work. Writes must run one at a time, across processes. */
export type Driver = {
  /** Whether what is written outlives the process. */
  durable: boolean
  read<Result>(work: () => Work<Result>): Promise<Result>
  write<Result>(work: () => Work<Result>): Promise<Result>
  /** Runs work that needs no lock. A database with one writer at a time uses `write`. */
  writeGuarded<Result>(work: () => Work<Result>): Promise<Result>
  close(): Promise<void>
}

/** Where a gate keeps its books. Get one from `sqliteStore`, `postgresStore` or `durableStore`. */
export interface Store {
  /** Finishes the writes in progress and closes the database. Close the gate first. */
  close(): Promise<void>
}

/** The internal view of a store. Its methods are not public, so that they can change. */
export type OpenStore = Store & {
  methods: StoreMethods
  durable: boolean
  /** Runs methods that the gate does not load, such as an anchor's. A Worker's store has none. */
  driver?: Driver
  /**
   * Set on platforms, such as Workers, that cancel a request's background work when the request
   * ends. Work that is passed to it keeps running.
   */
  waitUntil?: (work: Promise<unknown>) => void
}

export const isOpenStore = (store: unknown): store is OpenStore =>
  typeof store === 'object' && store !== null && 'methods' in store && 'durable' in store

const definitions = new Map(Object.entries({ ...reads, ...writes, ...guardedWrites }))

/** Creates the generator that runs the store method of that name. */
export function workOf(method: string, input: unknown): Work<unknown> {
  const define = definitions.get(method) as ((input: unknown) => Work<unknown>) | undefined
  if (!define) throw new Error(`There is no store method ${method}.`)
  return define(input)
}

export function bindMethods(call: (method: string, input: unknown) => Promise<unknown>) {
  const bound = [...definitions.keys()].map((method) => [
    method,
    (input: unknown) => call(method, input).catch(rethrowAsUnavailable),
  ])
  return Object.fromEntries(bound) as StoreMethods
}

export function createStore(driver: Driver): OpenStore {
  const methods = bindMethods((method, input) => {
    const kind = method in reads ? 'read' : method in writes ? 'write' : 'writeGuarded'
    return driver[kind](() => workOf(method, input))
  })
  return { methods, driver, durable: driver.durable, close: () => driver.close() }
}

export function rethrowAsUnavailable(cause: unknown): never {
  if (cause instanceof UnavailableError) throw cause
  // Connecting to a host with several addresses fails with an `AggregateError`, which has no
  // message of its own.
  const reason = messageOf(cause instanceof AggregateError ? cause.errors[0] : cause)
  throw new UnavailableError('store-unavailable', `The store failed: ${reason}`, { cause })
}
