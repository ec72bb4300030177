import { html } from 'hono/html'
import { Problem } from '../http/problem.ts'
import { text } from '../parts.ts'
import { type Frame, href, type Page } from '../view.ts'

const unexpected = () =>
  new Problem(500, 'Something went wrong', 'The cause has been emitted as an error event.')

export const problemPage = (view: Frame, { status, title, message } = unexpected()): Page => ({
  title,
  status,
  body: html`<div class="card narrow" role="alert">
<h1>${title}</h1>
<p>${text(message)}</p>
${status === 503 && html`<p class="quiet">Reload this page to try again.</p>`}
<a class="button" href="${href(view, '')}">Back to the dashboard</a>
</div>`,
})
