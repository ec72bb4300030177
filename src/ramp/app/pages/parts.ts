// The pieces that the search page and the proof's page are made of.

import { html } from 'hono/html'
import { codeOf, decimalsOfFiat } from '../../../sep/common/assets.ts'
import { printableMessage } from '../../../sep/common/text.ts'
import { grouped } from '../../../stellar/amount.ts'
import { networkName, PUBNET, TESTNET } from '../../../stellar/network.ts'
import { currencyIn } from '../../catalogue/countries.ts'
import { describeToken } from '../../routes/question.ts'

/** What a template takes. Plain text is escaped, and what is falsy is left out. */
export type Content = ReturnType<typeof html> | string | false | null | undefined | Content[]

export type Tone = 'good' | 'busy' | 'warn' | 'bad' | 'plain'

/** Someone else's text. It cannot turn the direction of the text around it. */
export const text = (theirs: string) => html`<bdi>${printableMessage(theirs)}</bdi>`

export const code = (theirs: string) => html`<code>${text(theirs)}</code>`

export const badge = (tone: Tone, label: string) =>
  html`<span class="badge ${tone}">${label}</span>`

export const notice = (tone: Tone, content: Content) =>
  html`<p class="notice ${tone}">${content}</p>`

/** A list of names and values. One without a value is left out. */
export const facts = (pairs: Record<string, Content>) =>
  html`<dl>${Object.entries(pairs).map(
    ([name, value]) => value && html`<div><dt>${name}</dt><dd>${value}</dd></div>`,
  )}</dl>`

/** Such as `9,702.00 MXN`. It is never rounded. */
export function money(amount: string, asset: string): string {
  const [whole = '', fraction = ''] = amount.split('.')
  const places = /^iso4217:[A-Z]{3}$/.test(asset) ? decimalsOfFiat(codeOf(asset)) : 2
  const digits = fraction.padEnd(places, '0')
  return printableMessage(`${grouped(whole)}${digits && '.'}${digits} ${codeOf(asset)}`)
}

/** The value of `--network`. Any other network goes by its passphrase, which its id does not give. */
export const networkFlag = (id: string) =>
  (id === PUBNET.id || id === TESTNET.id) && networkName(id)

/** A token as the ramp's options name it: `USDC` only for the network's own, or with its issuer. */
export const tokenName = (asset: string, network: string) =>
  describeToken(asset, network === PUBNET.id ? PUBNET : TESTNET)

/** Any issuer can call its token USDC, so every token but the network's USDC is pointed out. */
export function tokenWarning(asset: string, network: string): Content {
  const [name = '', issuer] = tokenName(asset, network).split(':')
  if (name === 'USDC' && !issuer) return undefined
  const issued = issuer && html`, issued by ${code(issuer)}`
  return notice('warn', html`The token is not the network's USDC. It is ${text(name)}${issued}.`)
}

/** Money as `ramp.routes` names it: `MX` for a country's own currency, and otherwise like `AR:USD`. */
export const moneyName = (country: string, currency: string) =>
  currency === currencyIn(country) ? country : `${country}:${currency}`
