// Callbacks to wallets and sending anchors: one for each change of status, signed as it is sent.

import { signCallback } from '../../sep/common/callbacks.ts'
import { statusIn } from '../../sep/common/statuses.ts'
import { parseJson } from '../../traffic/json.ts'
import { whyUnreachable } from '../../traffic/remote.ts'
import type { Context } from '../context.ts'
import { invalidRequest } from '../errors.ts'
import type { Parts } from '../parts.ts'
import { toSepTransaction } from '../routes/transactions.ts'
import { personalDataOf } from '../transactions/transaction.ts'
import type { Notification } from './outbox.ts'

const MAX_URL_LENGTH = 2000
const MAX_REPLY_BYTES = 64 * 1024
const TIMEOUT_MS = 10_000

/** Checks a callback's address when a user gives it, in the field `name`. */
export function assertCallbackUrl({ settings }: Context, name: string, url: string): void {
  const why =
    url.length > MAX_URL_LENGTH
      ? `must have at most ${MAX_URL_LENGTH} characters`
      : whyUnreachable(url, { allowPrivate: settings.allowPrivateAddresses })
  if (why) throw invalidRequest(`\`${name}\` ${why}.`)
}

export function sendCallbacks(parts: Parts): void {
  const { books, outbox, settings, clock, remote } = parts
  books.notifyWith(({ from, transaction }) => {
    const { id, sep, status, callback: url } = transaction
    // Two statuses can have one name in a protocol, and its user then sees no change.
    if (!url || !sep || !from || statusIn(sep, from) === statusIn(sep, status)) return []
    const body = JSON.stringify({ transaction: toSepTransaction(parts, transaction) })
    return [{ kind: 'callback', subject: id, url, body }]
  })
  outbox.deliverWith('callback', async (notification) => {
    const { body } = notification
    const url = await latestUrlFor(parts, notification)
    const signature = await signCallback(settings.key, { url, body, now: clock.now() })
    const headers = { 'Content-Type': 'application/json', ...signature }
    const bounds = { maxBytes: MAX_REPLY_BYTES, timeoutMs: TIMEOUT_MS }
    return (await remote(url, { method: 'POST', headers, body, ...bounds })).status
  })
}

/** SEP-31 lets a sender replace its address, and callbacks that are still waiting follow it. */
async function latestUrlFor(
  { store, cipher }: Context,
  { url, body }: Pick<Notification, 'url' | 'body'>,
): Promise<string> {
  const id: unknown = Object(parseJson(body)).transaction?.id
  const record = typeof id === 'string' ? await store.getTransaction(id) : undefined
  return (record?.sep === 31 && personalDataOf(record, cipher).callback) || url
}
