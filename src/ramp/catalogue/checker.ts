// Reads anchors for the catalogue, and decides when one is read again.

import { messageOf, TollgateError } from '../../errors.ts'
import { printable, printableMessage } from '../../sep/common/text.ts'
import { isLoopbackDomain } from '../../sep/sep1.ts'
import { whyUnreachable } from '../../traffic/addresses.ts'
import { Backoff } from '../../traffic/backoff.ts'
import { within } from '../../traffic/clock.ts'
import { LruMap } from '../../traffic/lru-map.ts'
import { Semaphore } from '../../traffic/semaphore.ts'
import { type Calls, callsOf } from '../anchors/calls.ts'
import { Connection, isOutage } from '../anchors/connection.ts'
import { readInfo } from '../anchors/info.ts'
import type { Context } from '../context.ts'
import { capabilitiesOf } from './capabilities.ts'
import { type AnchorRecords, MAX_ANCHORS } from './records.ts'
import { type AnchorRecord, healthOf } from './stored.ts'

const MINUTE = 60_000
const FRESH_MS = 10 * MINUTE
/** A first outage is often brief, so the anchor is read again sooner. */
const AFTER_OUTAGE_MS = MINUTE
/** Figures of this age are not used while they are read again. */
const TOO_OLD_MS = 60 * MINUTE
/** The time for all of an anchor's answers to one check, or for one price. */
const ANSWER_MS = 10_000
/** At `close`, a check may go on until it is this old, so that a short-lived process saves it. */
const CLOSING_MS = 3000
const CHECKS_AT_ONCE = 128
const CHECKS_KEPT = 20

type Check = { startedAt: number; result: Promise<AnchorRecord | undefined> }
type Findings = (record: AnchorRecord) => Partial<AnchorRecord>

const queue = () =>
  new Semaphore(CHECKS_AT_ONCE, {
    max: 2 * MAX_ANCHORS,
    whenFull: () => new Error('Too many anchors are waiting to be read.'),
  })

export class Checker {
  readonly #context: Context
  readonly #records: AnchorRecords
  readonly #running = new Map<string, Check>()
  /** The connection of each anchor's last check, which has its stellar.toml. */
  readonly #connections = new LruMap<Connection>(2 * MAX_ANCHORS)
  readonly #listedQueue = queue()
  /** Discovered anchors have their own queue, so that ones that hang cannot delay a listed one. */
  readonly #discoveredQueue = queue()
  readonly #closing = new AbortController()
  /** Aborts when the ramp has been closed. */
  readonly closed = this.#closing.signal

  constructor(context: Context, records: AnchorRecords) {
    // An anchor that fails is left out at once, and a 429 still pauses the calls to it.
    const backoff = new Backoff({ retry: { ...context.retry, attempts: 1 }, clock: context.clock })
    this.#context = { ...context, backoff }
    this.#records = records
  }

  /**
   * Gives a record that may be used, or the check that will give one. A stale record is used while
   * it is read again in the background.
   */
  current(record: AnchorRecord): AnchorRecord | Promise<AnchorRecord | undefined> {
    // A check that is dated in the future, by a clock that was wrong, must not stay fresh until then.
    const age = Math.abs(this.#context.clock.now() - (record.checkedAt ?? Number.NEGATIVE_INFINITY))
    if (age >= TOO_OLD_MS) return this.check(record)
    const isFirstOutage = record.hadOutage && record.checks.at(-2) !== false
    if (age >= (isFirstOutage ? AFTER_OUTAGE_MS : FRESH_MS)) void this.check(record)
    return record
  }

  /** Reads an anchor and saves what it finds. Gives `undefined` if the anchor has been removed. */
  check(record: AnchorRecord): Promise<AnchorRecord | undefined> {
    const { domain } = record
    const running = this.#running.get(domain)
    if (running) return running.result
    const result = this.findings(record)
      .then((findings) => this.#records.update(domain, findings))
      .finally(() => this.#running.delete(domain))
    // Nobody waits for a check in the background, and the journal's failure is met on its next use.
    result.catch(() => {})
    this.#running.set(domain, { startedAt: this.#context.clock.now(), result })
    return result
  }

  /** Reads an anchor. What it found is applied to the record as that is by then. */
  findings(record: AnchorRecord, stop = this.closed): Promise<Findings> {
    return (record.listed ? this.#listedQueue : this.#discoveredQueue).run(async () => {
      if (stop.aborted) return () => ({})
      try {
        return await this.#read(record, stop)
      } catch (error) {
        // An anchor that was up is not marked down only because we stopped waiting.
        if (stop.aborted && healthOf(record) === 'up') return () => ({})
        const problems = [printableMessage(messageOf(error))]
        return (now) => ({ problems, hadOutage: true, ...this.#checked(now, false) })
      }
    })
  }

  /** Makes calls to an anchor of the catalogue, under the same rules as its checks. */
  ask<Result>(record: AnchorRecord, work: (calls: Calls) => Promise<Result>): Promise<Result> {
    const connection = this.#connections.get(keyOf(record)) ?? this.#connect(record)
    return this.#bounded(connection, this.closed, (signal) => work(callsOf(connection, signal)))
  }

  async close(): Promise<void> {
    const { clock } = this.#context
    const running = () => [...this.#running.values()]
    const done = () => Promise.allSettled(running().map(({ result }) => result))
    const newest = Math.max(0, ...running().map(({ startedAt }) => startedAt))
    await within(clock, newest + CLOSING_MS - clock.now(), done())
    this.#closing.abort(new TollgateError('ramp-closed', 'The ramp has been closed.'))
    await done()
  }

  #read(record: AnchorRecord, stop: AbortSignal): Promise<Findings> {
    const connection = this.#connect(record)
    // The connection would refuse the address too, but might blame plain HTTP.
    if (whyUnreachable(`https://${record.domain}`, connection)) {
      throw new Error('Its address is private, and private addresses are not allowed.')
    }
    return this.#bounded(connection, stop, async (signal) => {
      const toml = await connection.toml(signal)
      const { NETWORK_PASSPHRASE: passphrase } = toml
      if (passphrase && passphrase !== this.#context.network.passphrase) {
        const problems = [`It is on another network ("${printable(passphrase)}").`]
        return (now) => ({ problems, offers: [], hadOutage: false, ...this.#checked(now, false) })
      }
      const info = await readInfo(connection, signal, [6, 24, 38])
      const failure = info.failures.find(({ sep }) => sep !== 38)
      if (failure && !info.sep6 && !info.sep24) throw failure.error
      const hadOutage = info.failures.some(({ error }) => isOutage(error))
      return (now) => ({
        ...capabilitiesOf(now, toml, info),
        hadOutage,
        ...this.#checked(now, true),
      })
    })
  }

  #checked({ checks }: AnchorRecord, answered: boolean) {
    return {
      checks: [...checks, answered].slice(-CHECKS_KEPT),
      checkedAt: this.#context.clock.now(),
    }
  }

  /**
   * Only a key signs in, and only to a listed anchor, so that a comparison neither prompts a
   * wallet's user nor names the account to strangers.
   */
  #connect(record: AnchorRecord): Connection {
    const { domain, listed } = record
    const { account, allowPrivateAddresses } = this.#context
    const context = {
      ...this.#context,
      account: listed && account?.signBytes ? account : undefined,
      allowPrivateAddresses: mayBePrivate(record, allowPrivateAddresses),
    }
    const connection = new Connection(context, domain)
    this.#connections.set(keyOf(record), connection)
    return connection
  }

  /** Runs calls that end after `ANSWER_MS`, or when `stop` aborts. */
  async #bounded<Result>(
    connection: Connection,
    stop: AbortSignal,
    work: (signal: AbortSignal) => Promise<Result>,
  ) {
    stop.throwIfAborted()
    const call = new AbortController()
    const abort = () => {
      const reason = new TollgateError(
        'anchor-slow',
        `${connection.domain} did not answer in time.`,
      )
      call.abort(reason)
      connection.abortShared(reason)
    }
    const cancel = this.#context.clock.after(ANSWER_MS, abort)
    // Each call listens to its own copy, since Node warns of a signal with many listeners.
    const stopped = AbortSignal.any([stop])
    stopped.addEventListener('abort', abort)
    try {
      return await work(call.signal)
    } finally {
      cancel()
      stopped.removeEventListener('abort', abort)
    }
  }
}

/**
 * `byRamp` is the ramp's own option. A discovered domain is a stranger's choice, so it may be
 * private, even as `localhost`, only if the discovery that found it allowed that.
 */
export function mayBePrivate(
  { domain, listed, allowPrivate }: AnchorRecord,
  byRamp: boolean | undefined,
) {
  if (listed) return byRamp ?? (allowPrivate || isLoopbackDomain(domain))
  return byRamp !== false && allowPrivate === true
}

/** Includes what decides where a connection may go, and whether it signs in. */
const keyOf = ({ domain, listed, allowPrivate }: AnchorRecord) =>
  `${domain} ${listed} ${allowPrivate}`
