import { html, raw } from 'hono/html'
import { grouped } from '../stellar/amount.ts'
import { networkName } from '../stellar/network.ts'
import { LOGO } from '../theme.ts'
import { badge } from './parts.ts'
import { routesLink } from './routes-link.ts'
import { STYLE } from './style.ts'
import { type Frame, href, type Page, type Section, type Waiting } from './view.ts'

const SECTIONS: Record<Section, string> = {
  Revenue: '',
  Payments: '/payments',
  Balances: '/balances',
  Attention: '/attention',
  Sessions: '/sessions',
  Sponsor: '/sponsor',
  Transactions: '/transactions',
}

export const layout = (
  view: Frame,
  { title, section, body }: Page,
  waiting: Waiting = {},
) => html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>${title} · Tollgate</title>
<link rel="icon" href="data:image/svg+xml,${encodeURIComponent(LOGO)}">
<style>${raw(STYLE)}</style>
</head>
<body>
<a class="skip button" href="#main">Skip to the content</a>
<header><div>
<a class="brand" href="${href(view, '')}">${raw(LOGO)}Tollgate</a>
${view.csrf && navigation(view, section, waiting)}
</div></header>
<main id="main">${body}</main>
</body>
</html>`

function navigation(view: Frame, current: Section | undefined, waiting: Waiting) {
  const network = networkName(view.network)
  const links = view.sections.map((name) => {
    const count = waiting[name] ?? 0
    const why = name === 'Attention' ? 'owed or flagged' : 'in need of attention'
    return html`<a href="${href(view, SECTIONS[name])}" aria-current="${name === current ? 'page' : 'false'}">${name}${
      count > 0 &&
      html` <span class="count" title="${grouped(count)} ${why}">${count > 99 ? '99+' : count}</span>`
    }</a>`
  })
  return html`<nav aria-label="Sections">${links}${routesLink(view, 'Routes')}</nav>
<form method="post" action="${href(view, '/sign-out')}">
${badge(network === 'pubnet' ? 'good' : 'plain', network)}
<input type="hidden" name="csrf" value="${view.csrf}">
<button class="link">Sign out</button>
</form>`
}
