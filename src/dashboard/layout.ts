import { html, raw } from 'hono/html'
import { grouped, networkName } from './format.ts'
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

const LOGO =
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24" aria-hidden="true"><rect width="24" height="24" rx="6" fill="#3d5ce0"/><g stroke="#fff" stroke-width="2.6" stroke-linecap="round"><path d="M7 18v-6"/><path d="m7 12 11-5.5" stroke-dasharray="4.4 3.6"/></g></svg>'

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
