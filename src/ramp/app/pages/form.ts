// The search form, whose choices are what the catalogue's anchors offer.

import { html } from 'hono/html'
import { countryName } from '../../catalogue/countries.ts'
import type { CatalogueEntry, CatalogueOffer } from '../../catalogue/entry.ts'
import type { Direction } from '../../catalogue/stored.ts'
import { moneyName, tokenName } from './parts.ts'

/** What the visitor entered, which may not be valid. */
export type Asked = Record<'from' | 'to' | 'amount' | 'sort', string | undefined>

/** Labels, by the value that `ramp.routes` takes. */
type Choices = Map<string, string>

export function searchForm(network: string, anchors: CatalogueEntry[], asked: Asked) {
  const offers = (way: Direction) =>
    anchors.flatMap(({ offers }) => offers).filter(({ direction }) => direction === way)
  const [onRamps, offRamps] = [offers('on-ramp'), offers('off-ramp')]
  return html`<form class="card" role="search">
<label>From${select('from', asked.from, moneyOf(onRamps), tokensOf(offRamps, network))}</label>
<label>To${select('to', asked.to, moneyOf(offRamps), tokensOf(onRamps, network))}</label>
<label>Amount to send<input name="amount" value="${asked.amount}" inputmode="decimal" pattern=" *\\d+(\\.\\d+)? *" title="A number such as 500 or 12.50" maxlength="40" required></label>
${asked.sort && html`<input type="hidden" name="sort" value="${asked.sort}">`}
<button>Compare</button>
</form>`
}

function moneyOf(offers: CatalogueOffer[]): Choices {
  const choices: Choices = new Map()
  for (const { countries, currency } of offers) {
    if (!currency) continue
    for (const country of countries) {
      choices.set(moneyName(country, currency), `${countryName(country)} (${currency})`)
    }
  }
  return choices
}

const tokensOf = (offers: CatalogueOffer[], network: string): Choices =>
  new Map(
    offers.map(({ asset }) => {
      const name = tokenName(asset, network)
      return [name, name.replace(/:(.{6}).*(.{6})/, ' (issuer $1…$2)')]
    }),
  )

function select(name: string, chosen: string | undefined, money: Choices, tokens: Choices) {
  const option = ([value, label]: [string, string]) =>
    html`<option value="${value}"${value === chosen && ' selected'}>${label}</option>`
  const group = (label: string, choices: Choices) =>
    choices.size > 0 &&
    html`<optgroup label="${label}">${[...choices].sort(([, a], [, b]) => a.localeCompare(b)).map(option)}</optgroup>`
  // A link can ask for something that is not among the choices, such as a currency.
  const isOther = chosen && !money.has(chosen) && !tokens.has(chosen)
  return html`<select name="${name}" required>${option(isOther ? [chosen, chosen] : ['', 'Choose…'])}${group('Money', money)}${group('Tokens', tokens)}</select>`
}
