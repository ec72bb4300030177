// Prometheus metrics for a gate: counters from this process's events, and gauges that are read from
// the store and the sponsor at each scrape.

import type { Emitter } from '../../emitter.ts'
import type { Engine } from '../../payments/engine.ts'
import { STEPS } from '../../payments/states.ts'
import type { PrepaidEvents } from '../../prepaid/balance.ts'
import { fromBaseUnits } from '../../stellar/amount.ts'
import type { Liability } from '../../store/balances/listing.ts'
import { PAYMENT_STATES } from '../../store/payments/record.ts'
import { within } from '../../traffic/clock.ts'
import type { Challenges } from '../request/challenges.ts'

/** Histogram buckets for settlement time, in seconds. A ledger closes about every 5 seconds. */
const SETTLE_BUCKETS = [1, 2.5, 5, 7.5, 10, 15, 30, 60, 300]
/** A gauge that takes longer is left out, so that a scrape works while the node or store hangs. */
const GAUGE_WAIT_MS = 3000

/** Label values never come from a caller, so there are few of them and they need no escaping. */
type Samples = Iterable<[labels: string, value: number | string]>

const SERVED = '{outcome="served"}'
const RELEASED = '{outcome="released"}'

class Counter extends Map<string, number> {
  add(labels: string, amount = 1): void {
    this.set(labels, (this.get(labels) ?? 0) + amount)
  }
}

const family = (name: string, type: string, help: string, samples: Samples) =>
  `# HELP tollgate_${name} ${help}\n# TYPE tollgate_${name} ${type}\n` +
  [...samples].map(([labels, value]) => `tollgate_${name}${labels} ${value}\n`).join('')

/** Counts a gate's events, and writes them out for Prometheus. */
export class Metrics {
  readonly #engine: Engine
  readonly #challenges: Challenges
  readonly #refusals = new Counter()
  readonly #limited = new Counter()
  readonly #payments = new Counter(PAYMENT_STATES.map((state) => [`{state="${state}"}`, 0]))
  readonly #settling = new Counter()
  readonly #spends = new Counter([SERVED, RELEASED].map((labels) => [labels, 0]))
  readonly #calls = new Counter()
  #rpc429s = 0
  #errors = 0

  constructor(
    engine: Engine,
    challenges: Challenges,
    prepaidEvents: Pick<Emitter<PrepaidEvents>, 'on'>,
  ) {
    this.#engine = engine
    this.#challenges = challenges
    this.#timeSettling(0, 0)
    const { events, clock } = engine.context
    events.on('refusal', ({ code }) => this.#refusals.add(`{reason="${code}"}`))
    events.on('rateLimited', ({ by }) => this.#limited.add(`{by="${by}"}`))
    prepaidEvents.on('spend', ({ served }) => this.#spends.add(served ? SERVED : RELEASED))
    events.on('error', () => this.#errors++)
    events.on('rpc', ({ method, status }) => {
      this.#calls.add(`{method="${method}",outcome="${status === 200 ? 'ok' : 'failed'}"}`)
      if (status === 429) this.#rpc429s++
    })
    events.on('payment', ({ step, payment: { state, mode, createdAt } }) => {
      if (STEPS[step].to === state) this.#payments.add(`{state="${state}"}`)
      if (step === 'paid' && mode !== 'push') this.#timeSettling((clock.now() - createdAt) / 1000)
    })
  }

  async render(): Promise<string> {
    const { clock, store, ledger } = this.#engine.context
    const soon = <Result>(work: Promise<Result>) =>
      within(clock, GAUGE_WAIT_MS, work).catch(() => undefined)
    const [open, liabilities, sponsor] = await Promise.all([
      soon(store.countOpen()),
      soon(store.liabilities()),
      soon(this.#engine.track(async ({ sponsor }) => sponsor?.status())),
    ])
    const one = (value: number | string | null | undefined): Samples =>
      value == null ? [] : [['', value]]
    const { flagged, ...unfinished } = open ?? { flagged: undefined }
    const byState: Samples = Object.entries<number>(unfinished).map(([state, n]) => [
      `{state="${state}"}`,
      n,
    ])
    const byCurrency = (value: (each: Liability) => number | string): Samples =>
      (liabilities ?? [])
        .filter(({ network }) => network === ledger.network.id)
        .map((each) => [`{currency="${each.currency}"}`, value(each)])
    const unspent = byCurrency((each) => fromBaseUnits(each.unspent, each.decimals))
    return [
      family('challenges_total', 'counter', 'Challenges issued.', one(this.#challenges.issued)),
      family('refusals_total', 'counter', 'Credentials answered with 402.', this.#refusals),
      family('rate_limited_total', 'counter', 'Requests over a rate limit.', this.#limited),
      family('payments_total', 'counter', 'Payments that reached a state.', this.#payments),
      family('payments_open', 'gauge', 'Unfinished payments in the store.', byState),
      family('payments_flagged', 'gauge', 'Payments that need an operator.', one(flagged)),
      family('spends_total', 'counter', 'Prepaid spends that ended.', this.#spends),
      family(
        'balances_unclosed',
        'gauge',
        'Prepaid balances in the store.',
        byCurrency((each) => each.balances),
      ),
      family('balances_liability', 'gauge', 'What is held for buyers, in whole tokens.', unspent),
      family('settle_seconds', 'histogram', 'From recorded to seen on the ledger.', this.#settling),
      family('rpc_calls_total', 'counter', 'Tries of RPC calls.', this.#calls),
      family(
        'rpc_rate_limited_total',
        'counter',
        'RPC calls answered with 429.',
        one(this.#rpc429s),
      ),
      family('errors_total', 'counter', 'Error events.', one(this.#errors)),
      family(
        'channels',
        'gauge',
        'Accounts that the sponsor can send from.',
        one(sponsor?.channels.usable),
      ),
      family(
        'channels_in_use',
        'gauge',
        'Those that a payment holds.',
        one(sponsor?.channels.inUse),
      ),
      family('sponsor_balance_xlm', 'gauge', 'What the sponsor can spend.', one(sponsor?.balance)),
      family(
        'sponsor_offered_xlm',
        'gauge',
        'Fees offered in the last hour.',
        one(sponsor?.offeredLastHour),
      ),
    ].join('')
  }

  #timeSettling(seconds: number, times = 1) {
    for (const most of SETTLE_BUCKETS)
      this.#settling.add(`_bucket{le="${most}"}`, seconds <= most ? times : 0)
    this.#settling.add('_bucket{le="+Inf"}', times)
    this.#settling.add('_sum', seconds)
    this.#settling.add('_count', times)
  }
}
