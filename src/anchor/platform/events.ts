// The events that go to the business's server. They pass through the outbox, so those about one
// transaction, quote or customer arrive in order, and a repeat has the same `id`.

import type { QuoteRecord } from '../../store/anchor/quotes.ts'
import type { Context } from '../context.ts'
import type { Notification } from '../notifications/outbox.ts'
import type { Parts } from '../parts.ts'
import type { Step } from '../transactions/states.ts'
import { serverCaller } from './server.ts'
import {
  isSepTransaction,
  platformStatus,
  toPlatformQuote,
  toPlatformTransaction,
} from './shapes.ts'

const PATH = '/event'

/** The steps that the Platform reports even when they leave the status as it was. */
const ALWAYS_REPORTED: Step[] = ['priced', 'partly-refunded', 'customer-needed', 'customer-updated']

function event(context: Context, type: string, subject: string, payload: object): Notification[] {
  const server = context.settings.platform?.server
  if (!server?.events) return []
  const timestamp = new Date(context.clock.now()).toISOString()
  const body = JSON.stringify({ id: crypto.randomUUID(), type, timestamp, payload })
  return [{ kind: 'webhook', subject, url: server.url + PATH, body }]
}

/** Has each change of a transaction commit its event, and the outbox post it. */
export function sendEvents(parts: Parts): void {
  const server = parts.settings.platform?.server
  if (!server?.events) return
  const call = serverCaller(parts, server)
  // A waiting event follows the server to a new address, and its credentials never go to the old.
  parts.outbox.deliverWith(
    'webhook',
    async ({ body }) => (await call('POST', PATH, { body })).status,
  )
  parts.books.notifyWith(({ step, from, transaction }) => {
    if (!isSepTransaction(transaction)) return []
    const { id, sep, status } = transaction
    const isSame = from && platformStatus(sep, from) === platformStatus(sep, status)
    if (isSame && !ALWAYS_REPORTED.includes(step)) return []
    const type = from ? 'transaction_status_changed' : 'transaction_created'
    return event(parts, type, id, { transaction: toPlatformTransaction(parts, transaction) })
  })
}

export const quoteCreated = (context: Context, quote: QuoteRecord) =>
  event(context, 'quote_created', `quote ${quote.id}`, { quote: toPlatformQuote(quote) })

/** A customer may be kept outside the store, so its event is stored after the change. */
export async function announceCustomer(parts: Parts, id: string): Promise<void> {
  const [updated] = event(parts, 'customer_updated', `customer ${id}`, { customer: { id } })
  if (!updated) return
  await parts.store.addNotification(parts.outbox.seal(updated))
  parts.outbox.wake()
}
