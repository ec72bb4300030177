// Finds the routes of one leg: from money to tokens, and from tokens to money.

import { unitsOf } from '../../sep/common/amounts.ts'
import { codeOf, currencyOf } from '../../sep/common/assets.ts'
import type { Network } from '../../stellar/network.ts'
import type { Deadline } from '../catalogue/deadline.ts'
import type { OperatorFee } from '../options.ts'
import type { Refusal, Sum } from './ask.ts'
import { afterOperator, routeOf } from './build.ts'
import { figureOf, unitsIn } from './figures.ts'
import type { Question } from './question.ts'
import type { Figure, Route } from './route.ts'
import type { SumFor, Survey } from './survey.ts'

export type Comparing = {
  question: Question
  network: Network
  survey: Survey
  deadline: Deadline
  operatorFee: OperatorFee | undefined
}

const ALL_IN_FEES: Refusal = { code: 'limit', reason: "The operator's fee would take all of it." }

/** The first leg of a money-to-money route may give any asset that `through` allows, and has a `share` of the time. */
export async function topUps(comparing: Comparing, share = 1): Promise<Route[]> {
  const { question, survey, deadline, operatorFee } = comparing
  const { kind, to, through, amount, tokenAmount } = question
  const sum = { amount: unitsOf(amount ?? tokenAmount ?? '0'), inTokens: !amount }
  const asset = kind === 'money-to-money' ? through : to.asset
  const sumFor = asset ? onlyFor(asset, sum) : () => sum
  const offered = await deadline.round(share, (inTime) => survey.legs('on-ramp', sumFor, inTime))
  return offered.flatMap(({ leg }) => {
    const route = routeOf({ onRamp: leg, offRamp: null, tokens: leg.receive, operatorFee })
    if (route.receive.amount !== '0') return route
    survey.leaveOut(leg.anchor, 'on-ramp', ALL_IN_FEES)
    return []
  })
}

export async function cashOuts(comparing: Comparing): Promise<Route[]> {
  const { question, survey, deadline, operatorFee } = comparing
  const { from, amount = '0' } = question
  const tokens = figureOf(unitsOf(amount), from.asset, 'published')
  const sum = offRampSum(tokens, operatorFee)
  const sumFor = onlyFor(from.asset, sum.amount === 0n ? ALL_IN_FEES : sum)
  const offered = await deadline.round(1, (inTime) => survey.legs('off-ramp', sumFor, inTime))
  return offered.map(({ leg }) => routeOf({ onRamp: null, offRamp: leg, tokens, operatorFee }))
}

export const offRampSum = (tokens: Figure, operatorFee: OperatorFee | undefined): Sum => ({
  amount: unitsIn(afterOperator(tokens, operatorFee).rest),
  inTokens: true,
})

/** An offer of another asset is worth a mention only if its code could be mistaken for the one asked. */
const onlyFor =
  (asked: string, sum: Sum | Refusal): SumFor =>
  ({ asset }) => {
    if (asset === asked) return sum
    if (codeOf(asset).toUpperCase() !== codeOf(asked).toUpperCase()) return undefined
    const reason = `Its ${currencyOf(asset)} is another asset than ${currencyOf(asked)}.`
    return { code: 'other-currency', reason }
  }
