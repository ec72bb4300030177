import type { Context } from 'hono'
import { readUpTo } from '../../traffic/body.ts'
import { isSameOrigin } from './access.ts'
import { Problem } from './problem.ts'

const MAX_FORM_BYTES = 8192
const FORM_WAIT_MS = 10_000

export const foreignForm = () =>
  new Problem(
    403,
    'Refused',
    'This form did not come from a current page of the dashboard, so nothing was done. Open the page again.',
  )

/** The fields of a form that one of the dashboard's own pages posted. */
export async function readForm(c: Context): Promise<URLSearchParams> {
  if (!isSameOrigin(c)) throw foreignForm()
  // If the host app's middleware has already read the body, Hono has a copy of it.
  if (c.req.raw.bodyUsed) return new URLSearchParams(await c.req.text())
  const signal = AbortSignal.timeout(FORM_WAIT_MS)
  const body = await readUpTo(c.req.raw.body, MAX_FORM_BYTES, signal).catch(() => {
    throw new Problem(400, 'Refused', 'The form did not arrive whole, so nothing was done.')
  })
  if (!body) throw new Problem(413, 'Refused', 'The form is too large, so nothing was done.')
  return new URLSearchParams(new TextDecoder().decode(body))
}
