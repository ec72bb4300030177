// The page's HTML, up to its main script. `html` escapes every value that is not marked `raw`.

import { html, raw } from 'hono/html'
import { fromBaseUnits } from '../stellar/amount.ts'
import type { PageData, PagePrice } from './page-data.ts'

export type Page = {
  name: string
  logo: string | undefined
  path: string
  style: string
  testWallet: string | undefined
  isSponsored: boolean
  /** One for each price. */
  descriptions: (string | undefined)[]
  data: PageData
}

const amountOf = ({ amount, decimals }: PagePrice) => fromBaseUnits(BigInt(amount), decimals)

export async function markup(page: Page): Promise<string> {
  const { name, logo, data, testWallet } = page
  const title = page.descriptions[0] ?? page.path
  return `${await html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>${name}</title>
<link rel="icon" href="data:,">
<style>${raw(page.style)}</style>
</head>
<body data-page="${JSON.stringify(data)}">
<header>${logo && html`<img src="${logo}" alt="">`}<bdi>${name}</bdi></header>
<main>
<p id="state">Payment required</p>
<h1 dir="auto" tabindex="-1">${title}</h1>
<form id="offer">
${prices(page)}
<fieldset id="wallets" hidden><legend>Pay with</legend></fieldset>
<button id="pay" class="primary" disabled>Pay</button>
<noscript><p>Turn on JavaScript to pay on this page.</p></noscript>
</form>
<ol id="steps" hidden><li>Connect your wallet<li>Approve the payment<li>Confirm on the network<li>Get your purchase</ol>
<p id="status" class="unseen" role="status"></p>
<button id="cancel" hidden>Cancel</button>
<div id="problem" role="alert"></div>
<div id="goods"></div>
<div id="actions"></div>
<p id="receipt"></p>
</main>
${testWallet && html`<script>${raw(testWallet)}</script>`}`}`
}

function prices({ data, descriptions, isSponsored }: Page) {
  const choices = data.prices.map(
    (price, i) =>
      html`<label><input type="radio" name="price" value="${i}"${i === 0 && ' checked'}><b>${amountOf(price)} ${price.unit}</b>${
        descriptions[i] !== descriptions[0] && html`<small dir="auto">${descriptions[i]}</small>`
      }</label>`,
  )
  const [first] = data.prices
  return html`${
    choices.length > 1
      ? html`<fieldset><legend>Price</legend>${choices}</fieldset>`
      : first && html`<p class="price">${amountOf(first)} <span>${first.unit}</span></p>`
  }
<dl>
<dt>Recipient<dd><code id="recipient">${first?.recipient}</code>
<dt>Network<dd>${data.networkName}
<dt>Network fee<dd>${isSponsored ? 'Paid by the seller' : 'Up to 0.1 XLM'}
</dl>`
}
