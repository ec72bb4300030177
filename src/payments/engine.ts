// This folder holds the life of a payment, without HTTP: verify, settle, deliver, refund and
// recover. This file wires those stages together, and `states.ts` lists every step that a payment
// can take.

import { Emitter } from '../emitter.ts'
import { UnavailableError } from '../errors.ts'
import { connect } from '../stellar/ledger.ts'
import { movementFilter } from '../stellar/tokens/movements.ts'
import { Token, Tokens } from '../stellar/tokens/token.ts'
import { Backoff } from '../traffic/backoff.ts'
import { inWholeMs, type WaitLimit, within } from '../traffic/clock.ts'
import { postWithFetch, postWithNode } from '../traffic/post.ts'
import { Books } from './books.ts'
import type { Context } from './context.ts'
import type { EngineEvents } from './events.ts'
import type { Extension } from './extension.ts'
import type { Settings } from './options.ts'
import { Recovery } from './recover/recovery.ts'
import { Refunds } from './refund/refunds.ts'
import { Admission } from './settle/admission.ts'
import { Settler } from './settle/settler.ts'
import { Sponsor } from './sponsor/sponsor.ts'

const STAY_ALIVE_MS = 60 * 60_000

type WaitUntil = (work: Promise<unknown>) => void

type EngineOptions = {
  /** Whether recovery runs in the background. @default true */
  recovers?: boolean
  /** Called for this engine, and on Workers for each request's own engine too. */
  extend?: ((engine: Engine) => Extension) | undefined
}

/** Handles one gate's payments, and tracks the work under way so that `close` can wait for it. */
export class Engine {
  readonly context: Context
  readonly admission: Admission
  readonly sponsor: Sponsor | undefined
  readonly settler: Settler
  readonly refunds: Refunds
  readonly recovery: Recovery
  readonly extension: Extension | undefined
  readonly #extend: EngineOptions['extend']
  readonly #busy = new Set<Promise<unknown>>()
  #closing: Promise<void> | undefined
  #closed = false

  constructor(settings: Settings, { recovers = true, extend }: EngineOptions = {}) {
    const context = contextFor(settings, () => this.#closed)
    const sponsor = settings.sponsor && new Sponsor(context, settings.sponsor)
    this.context = context
    this.sponsor = sponsor
    this.settler = new Settler(context, sponsor)
    this.admission = new Admission(context, sponsor, this.settler)
    this.refunds = new Refunds(context, this.settler)
    this.#extend = extend
    this.extension = extend?.(this)
    this.recovery = new Recovery(context, this.settler, this.refunds, this.extension)
    if (recovers && !settings.store.waitUntil) this.recovery.start()
    if (!settings.store.durable) warnOfMemoryStore()
  }

  /** What a challenge says about how to pay. */
  get methodDetails() {
    const { network, sponsor, allowUnsignedPush } = this.context.settings
    if (sponsor) return { network: network.id, credentialTypes: ['transaction'], feePayer: true }
    const credentialTypes = ['transaction', 'signedHash', ...(allowUnsignedPush ? ['hash'] : [])]
    return { network: network.id, credentialTypes }
  }

  wait(signal?: AbortSignal): WaitLimit {
    const { clock, settings } = this.context
    return { deadline: clock.now() + settings.waitMs, signal }
  }

  /**
   * Gives a token's decimals. They are cached on `token` here, because on Workers they are fetched
   * by a short-lived engine with tokens of its own.
   */
  async decimals(token: Token): Promise<number> {
    const decimals =
      token.knownDecimals ??
      (await this.track(({ context }) => context.tokens.get(token.id).decimals()))
    token.knownDecimals = decimals
    return decimals
  }

  /**
   * Runs work that `close` waits for, and refuses it once closing has begun. Whatever waits on the
   * ledger must use the engine that `work` is given.
   */
  async track<Result>(work: (engine: Engine) => Promise<Result>): Promise<Result> {
    if (this.#closing) throw new UnavailableError('gate-closed', 'The server is shutting down.')
    const { clock, settings } = this.context
    if (settings.store.waitUntil) return this.#inIsolation(work, settings.store.waitUntil)
    // The engine's timers do not keep the process alive, so this one does while a caller is
    // waiting.
    const letGo = clock.after(STAY_ALIVE_MS, () => {})
    return this.hold(work(this)).finally(letGo)
  }

  /** Makes `close` wait for work that has already begun. */
  hold<Result>(work: Promise<Result>): Promise<Result> {
    this.#busy.add(work)
    return work.finally(() => this.#busy.delete(work))
  }

  /** Waits up to `waitMs` for the work under way. What is left stays in the store for recovery. */
  close(): Promise<void> {
    const { clock, settings, ledger } = this.context
    this.recovery.stop()
    this.#closing ??= within(clock, settings.waitMs, this.#drain()).then(() => {
      this.#closed = true
      ledger.watcher.stop()
    })
    return this.#closing
  }

  /**
   * Runs work in an engine of its own, which shares only the store. On Workers, a shared watcher or
   * queue would stop for every request as soon as the request that started it ended.
   *
   * With no shared queue, buyers who wait for a channel are served in no set order. If a buyer
   * leaves, `waitUntil` gives its request 30 seconds more. A payment that is unfinished by then
   * holds its channel until a cron trigger reconciles it.
   */
  #inIsolation<Result>(work: (engine: Engine) => Promise<Result>, waitUntil: WaitUntil) {
    const { settings, token } = this.context
    const engine = new Engine(
      { ...settings, decimals: token.knownDecimals },
      { extend: this.#extend },
    )
    engine.context.events.forwardTo(this.context.events)
    const working = work(engine)
    const close = () => engine.close()
    waitUntil(working.then(close, close))
    return working
  }

  async #drain() {
    while (this.#busy.size > 0) await Promise.allSettled(this.#busy)
    await this.recovery.idle()
    await Promise.all([this.settler.idle(), this.refunds.idle(), this.extension?.idle()])
  }
}

function contextFor(settings: Settings, isClosed: () => boolean): Context {
  const { currency, recipient, retry, pace } = settings
  const clock = inWholeMs(settings.clock)
  const events = new Emitter<EngineEvents>()
  const ledger = connect({
    ...settings,
    post: (!settings.fetch && postWithNode) || postWithFetch(settings.fetch),
    backoff: new Backoff({
      retry,
      pace,
      clock,
      onTraffic: (event) => events.emit('traffic', event),
    }),
    filter: movementFilter({ token: currency.id, to: recipient }),
    onCall: (call) => events.emit('rpc', call),
    onError: (error) => events.emit('error', { error }),
    background: true,
  })
  const store = settings.store.methods
  const token = new Token(currency, ledger, settings.decimals)
  return {
    settings,
    clock,
    ledger,
    payee: { recipient, currency: token.id },
    token,
    tokens: new Tokens(token, ledger),
    store,
    books: new Books(store, clock, events),
    events,
    isClosed,
  }
}

let warned = false

function warnOfMemoryStore() {
  if (warned) return
  warned = true
  console.warn(
    "stellar-tollgate: payments are kept in memory, so a restart loses what is owed to payers and lets a transfer be used twice. Use sqliteStore('tollgate.db') or postgresStore(url).",
  )
}
