// Scores routes and sorts them. Cost is judged by what arrives, so a margin in the rate counts.

import type { Route, Sort } from './route.ts'

const WEIGHTS = { cost: 50, speed: 30, availability: 20 }
/** A route that gives this much less than the cheapest gets no points for cost. */
const WORST_SHORTFALL = 0.1
/** A route that takes this long gets half of the points for speed. */
const HALF_SPEED_SECONDS = 3600

/** `received` is what arrives for each unit that is sent, or 0 if that is unknown. */
type Scored = { route: Route; received: number; score: number }
type Order = (a: Scored, b: Scored) => number

const knownFirst: Order = (a, b) => Math.sign(b.received) - Math.sign(a.received)
const mostReceived: Order = (a, b) => b.received - a.received
const lowestFee: Order = (a, b) => (a.route.feePercent ?? 100) - (b.route.feePercent ?? 100)
const quickest: Order = (a, b) => a.route.time.seconds - b.route.time.seconds
const highestScore: Order = (a, b) => b.score - a.score
const byId: Order = (a, b) => Number(a.route.id > b.route.id) - Number(a.route.id < b.route.id)

/** Each sort's rules, of which a later one decides only a tie. */
const ORDERS: Record<Sort, Order[]> = {
  best: [knownFirst, highestScore, mostReceived, lowestFee, byId],
  cheapest: [mostReceived, lowestFee, quickest, byId],
  fastest: [quickest, mostReceived, lowestFee, byId],
}

/** Gives the first `limit` routes, with their scores. */
export function rank(routes: Route[], sort: Sort, limit = routes.length): Route[] {
  const measured = routes.map((route) => ({ route, received: receivedBy(route) }))
  const most = measured.reduce((best, { received }) => Math.max(best, received), 0)
  return measured
    .map(({ route, received }) => ({ route, received, score: scoreOf(route, received, most) }))
    .sort((a, b) => ORDERS[sort].reduce((order, rule) => order || rule(a, b), 0))
    .slice(0, limit)
    .map(({ route, score }) => ({ ...route, score: Math.round(score * 10) / 10 }))
}

const receivedBy = ({ send, receive }: Route) =>
  send.amount && receive.amount && send.amount !== '0'
    ? Number(receive.amount) / Number(send.amount)
    : 0

function scoreOf(route: Route, received: number, most: number): number {
  // Without a rate, only the stated fees can be judged.
  const shortfall = received ? 1 - received / most : (route.feePercent ?? 100) / 100
  return (
    WEIGHTS.cost * Math.max(0, 1 - shortfall / WORST_SHORTFALL) +
    WEIGHTS.speed / (1 + route.time.seconds / HALF_SPEED_SECONDS) +
    WEIGHTS.availability * route.availability
  )
}
