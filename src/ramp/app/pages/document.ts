// The frame of every page. A page loads nothing and runs no script, so it also works as a file.

import { html, raw } from 'hono/html'
import { sha256, toBase64 } from '../../../stellar/crypto.ts'
import { LOGO } from '../../../theme.ts'
import { type Content, notice } from './parts.ts'
import { stylesheet } from './style.ts'

let policy: string | undefined

export function contentSecurityPolicy(): string {
  policy ??= `default-src 'none'; style-src 'sha256-${toBase64(sha256(stylesheet()))}'; img-src data:; form-action 'self'; base-uri 'none'`
  return policy
}

export const documentOf = (title: string, body: Content): string =>
  html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${contentSecurityPolicy()}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="referrer" content="same-origin">
<title>${title}</title>
<link rel="icon" href="data:image/svg+xml,${encodeURIComponent(LOGO)}">
<style>${raw(stylesheet())}</style>
${body}
</html>`.toString()

export const problemPage = (message: string) =>
  documentOf(
    message,
    html`<main><h1>This page cannot be shown</h1>${notice('bad', message)}</main>`,
  )
