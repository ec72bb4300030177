// One route of a comparison, with the source of each figure beside it.

import { html } from 'hono/html'
import { codeOf } from '../../../sep/common/assets.ts'
import { grouped } from '../../../stellar/amount.ts'
import { legsOf } from '../../routes/build.ts'
import type { Figure, Leg, Limits, Rate, Route, Source, Time } from '../../routes/route.ts'
import type { Command } from './command.ts'
import {
  badge,
  type Content,
  facts,
  money,
  notice,
  type Tone,
  text,
  tokenWarning,
} from './parts.ts'

const TONES: Record<Source | Time['source'], Tone> = {
  quoted: 'good',
  measured: 'good',
  published: 'busy',
  estimated: 'warn',
  unknown: 'plain',
}

type Extras = {
  network: string
  /** What the first route is called, such as `Cheapest`. */
  mark: string | false
  command: Command | undefined
}

export function routeCard(route: Route, { network, mark, command }: Extras) {
  const { receive, fees, rate, time, limits } = route
  const legs = legsOf(route)
  return html`<article class="card${mark && ' first'}">
<div class="row">
<div><h3>${legs.map(({ anchor }) => anchor).join(' → ')} ${mark && badge('busy', mark)}</h3><p class="quiet">${namesOf(legs)}through ${codeOf(route.asset)}</p></div>
<p class="end"><span class="amount">${receive.amount ? money(receive.amount, receive.asset) : `? ${codeOf(receive.asset)}`}</span><br><span class="quiet">arrives</span> ${badge(TONES[receive.source], receive.source)}</p>
</div>
${legs.map(unlistedWarning)}${tokenWarning(route.asset, network)}
<div class="halves">${facts({
    'On-ramp fee': fee(fees.onRamp),
    'Network fee': fee(fees.network),
    "Operator's fee": fee(fees.operator),
    'Off-ramp fee': fee(fees.offRamp),
  })}${facts({
    Rate: sourced(rateText(rate), rate.source),
    Time: sourced(duration(time), time.source),
    Limits: limitsOf(limits),
    Availability: sourced(`${Math.round(route.availability * 100)}%`, 'measured'),
  })}</div>
${command ? howToRun(command, Boolean(mark)) : html`<p class="quiet">It cannot be run until its rate is known.</p>`}
</article>`
}

/** Anyone can take any name, so the names go under the domains. */
const namesOf = (legs: Leg[]) =>
  legs.some(({ name }) => name) &&
  legs.map(({ anchor, name }, index) => [
    text(name ?? anchor),
    index < legs.length - 1 ? ' → ' : ' · ',
  ])

const howToRun = ({ line, asks }: Command, isOpen: boolean) =>
  html`<details${isOpen && ' open'}><summary>Run this route</summary><code class="command">${line}</code>${asks && html`<small class="quiet">It lists the routes, and asks which one to take.</small>`}</details>`

const unlistedWarning = ({ anchor, listed }: Leg) =>
  !listed &&
  notice('warn', `${anchor} is not listed: it was discovered, and nobody here vouches for it.`)

const sourced = (value: Content, source: keyof typeof TONES) =>
  html`${value || '—'} <small class="${TONES[source]}">${source}</small>`

const fee = (figure: Figure | null) =>
  figure && sourced(figure.amount && money(figure.amount, figure.asset), figure.source)

const rateText = (rate: Rate) =>
  rate.value && `1 ${codeOf(rate.of)} = ${money(rate.value, rate.in)}`

function duration({ seconds }: Time): string {
  if (seconds < 90) return `${seconds} s`
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 360) / 10} h`
}

function limitsOf({ min, max, asset }: Limits) {
  if (!min && !max) return sourced(undefined, 'unknown')
  const range = max
    ? `${min ? grouped(min) : 'up'} to ${grouped(max)}`
    : `from ${grouped(min ?? '')}`
  return sourced(`${range} ${codeOf(asset)}`, 'published')
}
