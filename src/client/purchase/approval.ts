import { notify } from '../../emitter.ts'
import { abortable } from '../../traffic/clock.ts'
import { LimitError } from '../errors.ts'
import type { ClientSettings } from '../options.ts'
import type { RepeatableRequest } from '../request/repeatable-request.ts'
import type { Terms } from '../signing/terms.ts'
import type { AskedPrice } from './purchase.ts'

/** Tells `onProgress` of a price, and throws unless the `approve` option, if there is one, allows it. */
export async function approve(
  settings: ClientSettings,
  { url, method, signal }: RepeatableRequest,
  price: AskedPrice,
  { description, sponsored }: Pick<Terms, 'description' | 'sponsored'>,
): Promise<void> {
  const asked = { ...price, description, sponsored }
  notify(settings.onProgress, { type: 'challenge', ...asked })
  if (!settings.approve) return
  const answer = Promise.resolve(settings.approve({ ...asked, url: url.href, method }))
  if ((await abortable(answer, signal)) === true) return
  throw new LimitError('approve', price, `The price of ${price.amount} was not approved.`)
}
