// A comparison in words. A route takes several lines, so that its table fits 100 columns.

import type { Comparison, Figure, Route } from '../../../ramp/index.ts'
import { withoutDomain } from '../../../ramp/routes/ask.ts'
import { legsOf } from '../../../ramp/routes/build.ts'
import { describeToken } from '../../../ramp/routes/question.ts'
import { codeOf } from '../../../sep/common/assets.ts'
import type { Network } from '../../../stellar/network.ts'
import { plain, tableOf } from '../../output.ts'
import { HOW_TO_ADD, shortName, UNLISTED } from '../catalogue/table.ts'

const HEAD = ['#', 'Anchors', 'Arrives', 'Fees', 'Rate', 'Time', 'Limits']
const LEGEND =
  'q quoted for this amount, p published, e estimated, m measured. The network fee is paid on top.'

const MAX_NAME_LENGTH = 18

const marked = (text: string, source: string) => `${text} ${source[0]}`

export const figureOf = ({ amount, asset, source }: Figure) =>
  amount === null ? 'unknown' : marked(`${amount} ${codeOf(asset)}`, source)

/** A name is only the anchor's own claim, so it follows the domain, and is in parentheses. */
export const anchorsOf = (route: Route) =>
  legsOf(route).flatMap(({ anchor, name, listed }, i) => [
    `${i > 0 ? '→ ' : ''}${anchor}${listed ? '' : ' *'}`,
    ...(name && name !== anchor ? [`(${shortName(name, MAX_NAME_LENGTH)})`] : []),
  ])

function timeOf({ seconds, source }: Route['time']): string {
  if (seconds < 120) return marked(`${seconds} s`, source)
  if (seconds < 7200) return marked(`${Math.round(seconds / 60)} min`, source)
  return marked(`${Math.round(seconds / 3600)} h`, source)
}

function limitsOf({ min, max, asset }: Route['limits']): string[] {
  if (!min && !max) return ['unknown']
  return [min && max ? `${min}-${max}` : min ? `from ${min}` : `to ${max}`, codeOf(asset)]
}

/** Each cell's lines. `showsCost` is for a question in tokens, whose routes differ in their cost. */
function cellsOf(route: Route, number: number, showsCost: boolean): string[][] {
  const { send, receive, fees, rate, time, limits } = route
  const { onRamp, network, operator, offRamp } = fees
  const named = { 'on-ramp': onRamp, network, operator, 'off-ramp': offRamp }
  return [
    [`${number}`],
    anchorsOf(route),
    [figureOf(receive), ...(showsCost ? [`for ${figureOf(send)}`] : [])],
    Object.entries(named).flatMap(([name, fee]) =>
      fee ? `${name.padEnd(9)}${figureOf(fee)}` : [],
    ),
    rate.value === null
      ? ['unknown']
      : [marked(rate.value, rate.source), `${codeOf(rate.in)}/${codeOf(rate.of)}`],
    [timeOf(time)],
    limitsOf(limits),
  ]
}

const rowsOf = (cells: string[][]) =>
  Array.from({ length: Math.max(...cells.map(({ length }) => length)) }, (_, line) =>
    cells.map((cell) => cell[line] ?? ''),
  )

function tableLines({ routes, meta }: Comparison, network: Network): string[] {
  const blocks = routes.map((route, i) => ({
    rows: rowsOf(cellsOf(route, i + 1, meta.tokenAmount !== null)),
    token: describeToken(route.asset, network),
  }))
  const [head = '', ...lines] = tableOf(
    HEAD,
    blocks.flatMap(({ rows }) => rows),
  )
  const indent = ' '.repeat(head.indexOf('Anchors'))
  const body = blocks.flatMap(({ rows, token }) => [
    ...lines.splice(0, rows.length),
    ...(token === 'USDC' ? [] : [`${indent}through ${token}`]),
  ])
  const hasUnlisted = routes.flatMap(legsOf).some(({ listed }) => !listed)
  const unpriced = routes.flatMap(legsOf).find(({ rate }) => rate.value === null)
  return [
    ...[head, ...body, '', LEGEND],
    ...(hasUnlisted ? [UNLISTED] : []),
    ...(unpriced
      ? [
          `An anchor quotes no rate. For an estimate, give --rate ${codeOf(unpriced.rate.in)}=PRICE.`,
        ]
      : []),
  ]
}

/** The routes or why there are none, and then who was left out. */
export function describeComparison(comparison: Comparison, network: Network): string {
  const { reason, leftOut, anchors } = comparison.meta
  if (anchors === 0) return `The catalogue has no anchors on this network. ${HOW_TO_ADD}`
  const reasons = leftOut.map(
    (each) => `  ${each.anchor} (${each.direction}): ${withoutDomain(each.reason, each.anchor)}`,
  )
  return [
    ...(reason ? [reason] : tableLines(comparison, network)),
    ...(reasons.length > 0 ? ['', 'Left out:', ...reasons] : []),
  ]
    .map(plain)
    .join('\n')
}
