import { html } from 'hono/html'
import { notice } from '../parts.ts'
import { type Frame, href, type Page } from '../view.ts'

const OWN_PAGE =
  /^(\/(payments|sessions)(\/\w+(\/refund)?)?|\/transactions(\/[\w-]+)?|\/attention|\/sponsor|\/?)(\?[!-~]*)?$/

/** Where to go after signing in: only ever one of the dashboard's own pages. */
export function returnAddress(view: Frame, next: string | null): string {
  const isOwn = next?.startsWith(view.base || '/') && OWN_PAGE.test(next.slice(view.base.length))
  // A URL with a token in its query is not used, so that the token is not sent in a URL again.
  return next && isOwn && !/[?&]token=/i.test(next) ? next : href(view, '')
}

export const signInPage = (view: Frame, form: { next: string; refused?: boolean }): Page => ({
  title: 'Sign in',
  status: 401,
  body: html`<form class="card narrow" method="post" action="${href(view, '/sign-in')}">
<h1>Sign in</h1>
<p class="quiet">Enter the token that this dashboard was started with.</p>
${form.refused && notice('bad', 'That is not the token.')}
<input type="hidden" name="next" value="${returnAddress(view, form.next)}">
<label>Token <input type="password" name="token" autocomplete="current-password" required autofocus></label>
<button class="primary">Sign in</button>
</form>`,
})
