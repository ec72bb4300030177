import { html, raw } from 'hono/html'
import { sha256, toBase64 } from '../../../stellar/crypto.ts'
import type { Settings } from '../../options.ts'
import type { Texts } from '../texts.ts'
import { SCRIPT } from './script.ts'
import { styleFor } from './style.ts'

export type Html = ReturnType<typeof html>

export type Page = {
  title: string
  body: Html
  /** Loads `url` after this many seconds. */
  refresh?: { seconds: number; url: string } | undefined
  /** What to post to the wallet's window. */
  messages?: unknown[]
}

/** The frame around every page, and its headers. Any wallet may show the pages in an iframe. */
export function layoutFor({ pages, organization, homeDomain }: Settings) {
  const { name = organization?.name ?? homeDomain, logo, accent } = pages
  const style = styleFor(accent)
  const hashOf = (text: string) => `'sha256-${toBase64(sha256(text))}'`
  const headers = {
    'Content-Security-Policy': `default-src 'none'; style-src ${hashOf(style)}; script-src ${hashOf(SCRIPT)}; img-src 'self' data:; connect-src 'self'; form-action 'self'; base-uri 'none'`,
    'Cache-Control': 'no-store',
    'Referrer-Policy': 'no-referrer',
    'X-Content-Type-Options': 'nosniff',
    'X-Robots-Tag': 'noindex',
  }
  const render = (
    { lang }: Texts,
    { title, body, refresh, messages = [] }: Page,
  ) => html`<!doctype html>
<html lang="${lang}">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
${refresh && html`<meta http-equiv="refresh" content="${refresh.seconds}; url=${refresh.url}">`}
<title>${title} · ${name}</title>
<link rel="icon" href="data:,">
<style>${raw(style)}</style>
</head>
<body data-messages="${JSON.stringify(messages)}">
<header>${logo && html`<img src="${logo}" alt="">`}${name}</header>
<main>${body}</main>
<script>${raw(SCRIPT)}</script>
</body>
</html>`
  return { headers, render }
}

export const heading = (mark: 'busy' | 'yours' | 'done' | 'stopped', title: string) =>
  html`<div class="status"><span class="mark ${mark}" aria-hidden="true"></span><h1>${title}</h1></div>`

export const problemPage = (texts: Texts, title: string, help: string, retry?: string): Page => ({
  title,
  body: html`${heading('stopped', title)}<p role="alert">${help}</p>
${retry && html`<a class="button" href="${retry}">${texts.say('retry')}</a>`}`,
})
