import { isLine } from '../../options.ts'
import type { QuoteRecord } from '../../store/anchor/quotes.ts'
import type { Context } from '../context.ts'
import { AnchorError, invalidRequest } from '../errors.ts'
import type { Parts } from '../parts.ts'
import { quoteCreated } from '../platform/events.ts'
import type { PriceRequest } from './price.ts'

const QUOTE_MS = 10 * 60_000

/** Prices a request, and promises that price for money that arrives before the quote expires. */
export async function makeQuote(
  parts: Parts,
  request: PriceRequest & { user: string; firm: object },
): Promise<QuoteRecord> {
  const { store, clock, settings, price, outbox } = parts
  const createdAt = clock.now()
  const { quote: theirs, ...amounts } = await price(request)
  const { id, expiresAt } = theirs ?? {
    id: crypto.randomUUID(),
    expiresAt: createdAt + (settings.rates?.quoteMs ?? QUOTE_MS),
  }
  if (expiresAt < (request.firm.until ?? 0)) {
    throw invalidRequest(`A quote holds until ${new Date(expiresAt).toISOString()} at the latest.`)
  }
  const { user, direction, fundingMethod = null } = request
  const quote = { ...amounts, id, user, direction, fundingMethod, createdAt, expiresAt }
  const notifications = quoteCreated(parts, quote).map((each) => outbox.seal(each))
  if (!(await store.addQuote({ ...quote, notifications }))) {
    throw new AnchorError(
      'hook-failed',
      'The rate callback gave a quote id that it had used before.',
    )
  }
  if (notifications.length > 0) outbox.wake()
  return quote
}

/** A user's own quote. Another user's is not told apart from one that does not exist. */
export async function findQuote({ store }: Context, id: string, user: string) {
  const quote = isLine(id, 200) ? await store.getQuote(id) : undefined
  return quote?.user === user ? quote : undefined
}

/** A quote that a new transaction can use. */
export async function usableQuote(
  context: Context,
  id: string,
  { user, direction }: Pick<QuoteRecord, 'user' | 'direction'>,
): Promise<QuoteRecord> {
  // A sending anchor may ask for a quote as itself, and send under its customer's memo.
  const [account = user] = user.split(':')
  const quote =
    (await findQuote(context, id, user)) ??
    (direction === 'receive' ? await findQuote(context, id, account) : undefined)
  const unavailable = (why: string) => new AnchorError('quote-unavailable', `The quote ${why}.`)
  if (!quote) throw unavailable('was not found')
  if (quote.usedBy) throw unavailable('has been used for another transaction')
  if (quote.expiresAt <= context.clock.now()) throw unavailable('has expired')
  return quote
}
