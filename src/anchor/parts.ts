import type { Context } from './context.ts'
import type { Decide } from './customers/decision.ts'
import type { Customers } from './customers/service.ts'
import type { Scanner } from './money-in/scanner.ts'
import type { StellarSends } from './money-out/stellar.ts'
import type { Outbox } from './notifications/outbox.ts'
import type { Pricer } from './pricing/price.ts'
import type { Books } from './transactions/books.ts'

/** What moves an anchor's transactions. The actions and the worker are built on it. */
export type Parts = Context & {
  books: Books
  outbox: Outbox
  price: Pricer
  /** Where customers are kept. Changes go through `services.customers`, which acts on them. */
  customerSource: Customers
  decide: Decide
  /** One for each distribution account. */
  scanners: Map<string, Scanner>
  stellarSends: StellarSends
}
