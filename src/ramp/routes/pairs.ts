// Pairs on-ramps with off-ramps of the same asset, for a money-to-money comparison.
//
// An off-ramp's price depends on what its on-ramp gives, and asking for every pair would take
// thousands of calls. So each off-ramp is priced with the best on-ramp that it can pair with, and
// then with the next best ones only while its last pair is still among the routes to give. That finds
// the cheapest and the fastest routes, provided that no off-ramp pays less for more tokens.

import type { Network } from '../../stellar/network.ts'
import type { InTime } from '../catalogue/deadline.ts'
import type { Refusal, Sum } from './ask.ts'
import { routeOf } from './build.ts'
import { type Comparing, offRampSum, topUps } from './one-leg.ts'
import { outsideLimits } from './pricer.ts'
import { describeToken } from './question.ts'
import { rank } from './ranking.ts'
import type { Leg, Route } from './route.ts'
import type { Candidate } from './survey.ts'

/**
 * When the on-ramps' prices, and the off-ramps' first ones, must be in, as shares of the deadline.
 * The first share is the largest, since anchors that are new to the catalogue are read in it too.
 */
const ON_RAMPS_BY = 0.6
const OFF_RAMPS_BY = 0.85

/** An on-ramp, and what it leaves for an off-ramp. */
type OnRamp = { leg: Leg; sum: Sum }

/** An off-ramp, the on-ramps that it has not been priced with yet, and its last pair. */
type OffRamp = { candidate: Candidate; untried: OnRamp[]; last: Route | undefined }

export async function pairs(comparing: Comparing): Promise<Route[]> {
  const onRamps = await bestOnRampsFirst(comparing)
  if (onRamps.length === 0) return []
  const offRamps = await firstPairs(comparing, onRamps)
  leaveOutUnpaired(comparing, onRamps, offRamps)

  const routes = offRamps.flatMap(({ last }) => last ?? [])
  for (;;) {
    const more = await nextPairs(comparing, offRamps, routes)
    if (more.length === 0) return routes
    routes.push(...more)
  }
}

async function bestOnRampsFirst(comparing: Comparing): Promise<OnRamp[]> {
  const { question, operatorFee } = comparing
  return rank(await topUps(comparing, ON_RAMPS_BY), question.sort).flatMap(({ onRamp: leg }) =>
    leg ? { leg, sum: offRampSum(leg.receive, operatorFee) } : [],
  )
}

async function firstPairs(comparing: Comparing, onRamps: OnRamp[]): Promise<OffRamp[]> {
  const { network, survey, deadline } = comparing
  const sumFor = (candidate: Candidate) => {
    // If no on-ramp keeps to its limits, it is asked all the same, and its refusal names the limit.
    const best =
      onRamps.find((onRamp) => canPair(candidate, onRamp)) ??
      onRamps.find(({ leg }) => leg.receive.asset === candidate.asset)
    return best?.sum ?? noPair('on-ramp', candidate.asset, network)
  }
  const offered = await deadline.round(OFF_RAMPS_BY, (inTime) =>
    survey.legs('off-ramp', sumFor, inTime),
  )
  return offered.map(({ candidate, leg }) => {
    const at = onRamps.findIndex((onRamp) => canPair(candidate, onRamp))
    const best = onRamps[at]
    return { candidate, untried: onRamps.slice(at + 1), last: best && pair(comparing, best, leg) }
  })
}

/** Prices more pairs of each off-ramp whose last pair ranks above the last route to give. */
async function nextPairs(comparing: Comparing, offRamps: OffRamp[], routes: Route[]) {
  const { question, deadline } = comparing
  const { sort, limit } = question
  const leading = rank(routes, sort, limit - 1)
  const found = await deadline.round(1, (inTime) =>
    Promise.all(
      leading.map(({ id }, index) => {
        const offRamp = offRamps.find(({ last }) => last?.id === id)
        // The ranks below this pair are divided between its off-ramp and those that rank above it.
        const count = Math.ceil((limit - 1 - index) / (index + 1))
        return offRamp ? priceWithNext(comparing, offRamp, count, inTime) : []
      }),
    ),
  )
  return found.flat()
}

/** Prices an off-ramp with the next `count` on-ramps that it can pair with, and notes how far it got. */
async function priceWithNext(
  comparing: Comparing,
  offRamp: OffRamp,
  count: number,
  inTime: InTime,
) {
  const { candidate } = offRamp
  offRamp.untried = offRamp.untried.filter((onRamp) => canPair(candidate, onRamp))
  const asked = offRamp.untried.splice(0, count).map(async (onRamp) => {
    const leg = await comparing.survey.leg(candidate, onRamp.sum, inTime)
    return 'code' in leg ? [] : pair(comparing, onRamp, leg)
  })
  const priced = (await Promise.all(asked)).flat()
  offRamp.last = priced.at(-1)
  return priced
}

const canPair = ({ asset, offers }: Candidate, { leg, sum }: OnRamp) =>
  leg.receive.asset === asset && offers.some((offer) => !outsideLimits(offer, sum.amount))

const pair = ({ operatorFee }: Comparing, { leg: onRamp }: OnRamp, offRamp: Leg) =>
  routeOf({ onRamp, offRamp, tokens: onRamp.receive, operatorFee })

function leaveOutUnpaired(comparing: Comparing, onRamps: OnRamp[], offRamps: OffRamp[]): void {
  const { network, survey } = comparing
  const assets = new Set(offRamps.map(({ candidate }) => candidate.asset))
  const legs = onRamps.map(({ leg }) => leg)
  const paired = new Set(legs.filter((leg) => assets.has(leg.receive.asset)).map((l) => l.anchor))
  for (const { anchor, receive } of legs) {
    if (paired.has(anchor)) continue
    survey.leaveOut(anchor, 'on-ramp', noPair('off-ramp', receive.asset, network))
  }
}

const noPair = (missing: string, asset: string, network: Network): Refusal => ({
  code: 'no-pair',
  reason: `No ${missing} at the other end has a price for its ${describeToken(asset, network)}.`,
})
