// The page that compares routes. Its links hold only a query, so it works under any path.

import { html, raw } from 'hono/html'
import { networkName } from '../../../stellar/network.ts'
import { LOGO } from '../../../theme.ts'
import type { CatalogueEntry } from '../../catalogue/entry.ts'
import { describeEnd } from '../../routes/question.ts'
import type { Comparison, LeftOut, Route, Sort } from '../../routes/route.ts'
import { commandFor } from './command.ts'
import { documentOf } from './document.ts'
import { type Asked, searchForm } from './form.ts'
import { badge, type Content, text } from './parts.ts'
import { routeCard } from './route-card.ts'

const SORTS: Record<Sort, string> = { best: 'Best', cheapest: 'Cheapest', fastest: 'Fastest' }

type Search = {
  network: string
  anchors: CatalogueEntry[]
  asked: Asked
  /** The comparison, or why it could not be made. There is neither until the form is filled in. */
  answer: Comparison | string | undefined
}

export function searchPage(search: Search): string {
  const { network, anchors, asked } = search
  return documentOf(
    'Compare routes · Tollgate',
    html`<header><div class="row"><span class="brand">${raw(LOGO)}Tollgate</span>${badge('plain', networkName(network))}</div></header>
<main>
<div><h1>Compare routes</h1><p class="quiet">See what arrives through each anchor, after its fees and its rate.</p></div>
${anchors.length > 0 && searchForm(network, anchors, asked)}
${outcome(search)}
</main>`,
  )
}

function outcome({ network, anchors, asked, answer }: Search): Content {
  if (anchors.length === 0) {
    const how = html`Add one with <code>tollgate anchors add DOMAIN</code>, or set <code>ANCHOR_DOMAINS</code>.`
    return empty('The catalogue has no anchors', how)
  }
  if (!answer) {
    const up = anchors.filter(({ health }) => health === 'up').length
    const hint = `Send money, buy tokens or cash them out. Anchors that are up: ${up} of ${anchors.length}.`
    return empty('Choose both ends and an amount', hint)
  }
  if (typeof answer === 'string') {
    return html`<p class="notice bad" role="alert">${answer.replaceAll('`', '"')}</p>`
  }
  const { routes, meta } = answer
  if (routes.length === 0) {
    const why = html`${text(meta.reason ?? '')}<br>Try another amount, country or token.`
    return [empty('Nothing to compare', why), leftOutCard(meta.leftOut)]
  }
  return html`<div class="row"><h2>${routes.length} route${routes.length > 1 && 's'} from ${describeEnd(meta.from)} to ${describeEnd(meta.to)}</h2>${sortLinks(asked, meta.sort)}</div>
${routes.map((route, index) =>
  routeCard(route, {
    network,
    mark: index === 0 && markOf(route, meta.sort),
    command: commandFor(route, meta, { network, anchors }),
  }),
)}
${leftOutCard(meta.leftOut)}
<p class="quiet"><b>Quoted</b> is the anchor's price for this amount, which can move until you start. <b>Published</b> is from its list of fees. <b>Estimated</b> is an assumption. <b>Best</b> weighs what arrives 50%, speed 30% and availability 20%.</p>`
}

/** Without a rate, nobody knows which route is the cheapest. */
const markOf = ({ receive }: Route, sort: Sort) =>
  sort === 'cheapest' && receive.amount === null ? 'Lowest stated fees' : SORTS[sort]

const empty = (title: string, hint: Content) =>
  html`<section class="card empty"><h2>${title}</h2><p class="quiet">${hint}</p></section>`

function sortLinks({ from = '', to = '', amount = '' }: Asked, current: Sort) {
  const links = Object.entries(SORTS).map(
    ([sort, label]) =>
      html`<a href="?${new URLSearchParams({ from, to, amount, sort })}" aria-current="${`${sort === current}`}">${label}</a>`,
  )
  return html`<nav aria-label="Sort by">${links}</nav>`
}

const leftOutCard = (leftOut: LeftOut[]) =>
  leftOut.length > 0 &&
  html`<section class="card"><h2>Left out</h2><ul>${leftOut.map(
    ({ anchor, direction, reason }) =>
      html`<li><b>${anchor}</b> ${badge('plain', direction)}<p class="quiet">${text(reason)}</p></li>`,
  )}</ul></section>`
