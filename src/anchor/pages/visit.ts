// Who may fill in a transaction's forms. Each opening of the wallet's link starts a visit, and the
// first visit to send an answer keeps the transaction. The visit's token is in the URL, since an
// iframe may get no cookies. A browser that does return our cookie has to keep returning it, which
// makes a copy of its URL useless.

import { equalInConstantTime, fingerprint } from '../../stellar/crypto.ts'
import type { TransactionRecord } from '../../store/anchor/record.ts'
import { whyUnreachable } from '../../traffic/remote.ts'
import type { Context } from '../context.ts'
import { invalidRequest } from '../errors.ts'
import { personalDataOf, type Visit } from '../transactions/transaction.ts'

export const POST_MESSAGE = 'postMessage'
const MAX_CALLBACK_LENGTH = 1000

type Callbacks = Pick<Visit, 'callback' | 'on_change_callback'>

/** The transaction belongs to another visit. */
export class VisitRefused extends Error {}

export const browserOf = (cookie: string | undefined) => cookie && fingerprint(cookie)

export const isSameBrowser = (kept: Visit, browser: string | undefined) =>
  kept.browser !== undefined && equalInConstantTime(kept.browser, browser ?? '')

/** The visit that keeps a transaction, if one does. Throws if that is not the caller's. */
export function keptVisit({ cipher }: Context, record: TransactionRecord, caller: Visit) {
  const kept = personalDataOf(record, cipher).visit
  if (!kept) return undefined
  if (kept.id === caller.id && (!kept.browser || isSameBrowser(kept, caller.browser))) return kept
  throw new VisitRefused()
}

export function callbacksIn(
  { settings }: Context,
  query: Record<string, string | undefined>,
): Callbacks {
  const read = (name: keyof Callbacks) => {
    const given = query[name]
    if (!given) return undefined
    if (given.toLowerCase() === POST_MESSAGE.toLowerCase()) return POST_MESSAGE
    const why =
      Buffer.byteLength(JSON.stringify(given)) > MAX_CALLBACK_LENGTH
        ? `must have at most ${MAX_CALLBACK_LENGTH} characters`
        : whyUnreachable(given, { allowPrivate: settings.allowPrivateAddresses })
    if (why) throw invalidRequest(`\`${name}\` ${why}.`)
    return given
  }
  return { callback: read('callback'), on_change_callback: read('on_change_callback') }
}

export const urlIn = (callback: string | undefined) =>
  callback === POST_MESSAGE ? undefined : callback
