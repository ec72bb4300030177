// This folder compares the routes between money and tokens. This file answers each of the three
// questions: `survey.ts` asks the anchors, `build.ts` makes the routes, and `ranking.ts` sorts them.

import { unitsOf } from '../../sep/common/amounts.ts'
import { codeOf, currencyOf } from '../../sep/common/assets.ts'
import type { Anchors } from '../catalogue/catalogue.ts'
import { Deadline } from '../catalogue/deadline.ts'
import type { Direction } from '../catalogue/entry.ts'
import type { Context } from '../context.ts'
import type { OperatorFee } from '../options.ts'
import { TransferJournal } from '../transfers/journal.ts'
import { afterOperator, routeOf } from './build.ts'
import { figureOf, unitsIn } from './figures.ts'
import { Prices, type Refusal } from './prices.ts'
import { describeEnd, type Question, readQuestion } from './question.ts'
import { rank } from './ranking.ts'
import type { Comparison, Figure, LeftOut, Leg, Route } from './route.ts'
import { type Offered, Survey } from './survey.ts'

/** When each round of a money-to-money comparison must end, as a share of the deadline. */
const ROUNDS = { onRamps: 0.5, offRamps: 0.8, pairs: 1 }

type Comparing = {
  question: Question
  survey: Survey
  deadline: Deadline
  operatorFee: OperatorFee | undefined
}

export function createComparer(context: Context, anchors: Anchors) {
  const { clock, network, operatorFee } = context
  const { checker } = anchors
  const prices = new Prices(context, checker)
  const journal = new TransferJournal(context.journal)

  return async (options: unknown): Promise<Comparison> => {
    const question = readQuestion(options, network)
    const { kind, from, to, amount = null, tokenAmount = null, sort, limit, signal } = question
    signal?.throwIfAborted()
    const askedAt = clock.now()
    const deadline = new Deadline(clock, question.deadlineMs, signal)
    const records = anchors.records.all()
    const survey = new Survey(
      { checker, prices, records, durations: journal.durations(network.id) },
      question,
    )
    const found = await ROUTES[kind]({ question, survey, deadline, operatorFee })
    const routes = rank(found, sort).slice(0, limit)
    const { leftOut } = survey
    const reason = routes.length > 0 ? null : whyNone(question, records.length, leftOut)
    const asked = { kind, from, to, amount, tokenAmount, sort }
    return { routes, meta: { ...asked, anchors: records.length, leftOut, reason, askedAt } }
  }
}

const ROUTES = {
  'top-up': (comparing: Comparing) => topUps(comparing, 1),
  'cash-out': cashOuts,
  'money-to-money': pairs,
}

const ALL_IN_FEES: Refusal = { code: 'limit', reason: "The operator's fee would take all of it." }

async function topUps({ question, survey, deadline, operatorFee }: Comparing, share: number) {
  const { kind, to, amount, tokenAmount } = question
  const asked = { amount: unitsOf(amount ?? tokenAmount ?? '0'), inTokens: !amount }
  const amountFor = (asset: string) =>
    kind === 'money-to-money' || asset === to.asset ? asked : otherAsset(asset, to.asset)
  const offered = await deadline.round(share, (inTime) => survey.legs('on-ramp', amountFor, inTime))
  return offered.flatMap(({ leg }) => {
    const route = routeOf({ onRamp: leg, offRamp: null, tokens: leg.receive, operatorFee })
    if (route.receive.amount !== '0') return route
    survey.leaveOut(leg.anchor, 'on-ramp', ALL_IN_FEES)
    return []
  })
}

async function cashOuts({ question, survey, deadline, operatorFee }: Comparing) {
  const { from, amount = '0' } = question
  const tokens = figureOf(unitsOf(amount), from.asset, 'published')
  const asked = offRampAmount(tokens, operatorFee)
  const amountFor = (asset: string) => {
    if (asset !== from.asset) return otherAsset(asset, from.asset)
    return asked.amount === 0n ? ALL_IN_FEES : asked
  }
  const offered = await deadline.round(1, (inTime) => survey.legs('off-ramp', amountFor, inTime))
  return offered.map(({ leg }) => routeOf({ onRamp: null, offRamp: leg, tokens, operatorFee }))
}

/**
 * An off-ramp's price depends on what its on-ramp gives, and asking for every pair would take
 * thousands of calls. So each off-ramp is first priced behind the best on-ramp of its asset. The
 * pair of the i-th on-ramp and the j-th off-ramp has i × j − 1 pairs that are at least as good, so
 * of the rest only those with i × j ≤ `limit` are priced.
 */
async function pairs(comparing: Comparing): Promise<Route[]> {
  const { question, survey, deadline, operatorFee } = comparing
  const onRamps = rank(await topUps(comparing, ROUNDS.onRamps), question.sort).flatMap(
    ({ onRamp }) => onRamp ?? [],
  )
  if (onRamps.length === 0) return []
  const onRampsOf = (asset: string) => onRamps.filter(({ receive }) => receive.asset === asset)
  const pair = (onRamp: Leg, { leg }: Offered) =>
    routeOf({ onRamp, offRamp: leg, tokens: onRamp.receive, operatorFee })

  const offRamps = await deadline.round(ROUNDS.offRamps, (inTime) =>
    survey.legs(
      'off-ramp',
      (asset) => {
        const best = onRamps.find(({ receive }) => receive.asset === asset)
        return best ? offRampAmount(best.receive, operatorFee) : noPair('on-ramp', asset)
      },
      inTime,
    ),
  )

  const routes = await deadline.round(ROUNDS.pairs, (inTime) => {
    const assets = new Set(onRamps.map(({ receive }) => receive.asset))
    const priced = [...assets].flatMap((asset) => {
      const ins = onRampsOf(asset)
      const outs = offRamps.filter(({ ask }) => ask.offer.asset === asset)
      const [best] = ins
      if (!best || outs.length === 0) {
        for (const { anchor } of ins) survey.leaveOut(anchor, 'on-ramp', noPair('off-ramp', asset))
        return []
      }
      const ranked = rank(
        outs.map((out) => pair(best, out)),
        question.sort,
      )
      const asks = ranked.flatMap(
        ({ offRamp }) => outs.find(({ leg }) => leg === offRamp)?.ask ?? [],
      )
      const others = ins.slice(1).flatMap((onRamp, i) =>
        asks.slice(0, Math.floor(question.limit / (i + 2))).map(async (ask) => {
          const out = await survey.price(
            { ...ask, ...offRampAmount(onRamp.receive, operatorFee) },
            inTime,
          )
          return 'leg' in out ? pair(onRamp, out) : []
        }),
      )
      return [...ranked, ...others]
    })
    return Promise.all(priced)
  })
  return routes.flat()
}

const offRampAmount = (tokens: Figure, operatorFee: OperatorFee | undefined) => ({
  amount: unitsIn(afterOperator(tokens, operatorFee).rest),
  inTokens: true,
})

const noPair = (missing: string, asset: string): Refusal => ({
  code: 'no-pair',
  reason: `No ${missing} at the other end has a price for its ${currencyOf(asset)}.`,
})

/** An offer of another asset is worth a mention only if its code could be mistaken for the one asked. */
function otherAsset(asset: string, asked: string): Refusal | undefined {
  if (codeOf(asset).toUpperCase() !== codeOf(asked).toUpperCase()) return undefined
  const reason = `Its ${currencyOf(asset)} is another asset than ${currencyOf(asked)}.`
  return { code: 'other-currency', reason }
}

function whyNone({ kind, from, to }: Question, anchors: number, leftOut: LeftOut[]): string {
  if (anchors === 0) return 'The catalogue has no anchors. Add some, or discover them.'
  const none = `No route from ${describeEnd(from)} to ${describeEnd(to)}`
  // That an anchor has no partner matters only if no other was left out for a reason of its own.
  const [first, ...others] = leftOut.filter(({ code }) => code !== 'no-pair')
  if (first) {
    const more =
      others.length > 0 ? ` So ${others.length === 1 ? 'was' : 'were'} ${others.length} more.` : ''
    return `${none}. ${first.anchor} was left out: ${first.reason}${more}`
  }
  if (kind !== 'money-to-money') return `${none}: no anchor in the catalogue offers one.`
  const has = (way: Direction) => leftOut.some(({ direction }) => direction === way)
  if (!has('on-ramp')) return `${none}: no anchor in the catalogue takes ${describeEnd(from)}.`
  if (!has('off-ramp')) return `${none}: no anchor in the catalogue pays out ${describeEnd(to)}.`
  return `${none}: the anchors at the two ends have no asset in common.`
}
