// An anchor: deposits, withdrawals, quotes and remittances, by the SEPs. This file wires its parts
// together, and `transactions/states.ts` lists every step that a transaction can take.

import type { Hono } from 'hono'
import type { CheckResult } from '../checks.ts'
import { invalidOption } from '../options.ts'
import { openSignIn } from '../signin/server.ts'
import { type Actions, actionsOf } from './actions/index.ts'
import { startBackground } from './background.ts'
import { checkAnchor } from './checks/index.ts'
import { contextFor } from './context.ts'
import { type CustomerActions, customerActions } from './customers/actions.ts'
import { CustomerService } from './customers/customer-service.ts'
import { deciderFor } from './customers/decision.ts'
import { noKyc } from './customers/no-kyc.ts'
import { StoredCustomers } from './customers/stored.ts'
import type { AnchorEvents } from './events.ts'
import { Scanner } from './money-in/scanner.ts'
import { StellarSends } from './money-out/stellar.ts'
import { sendCallbacks } from './notifications/callbacks.ts'
import { Outbox } from './notifications/outbox.ts'
import { type Operator, operatorOf } from './operator.ts'
import { type AnchorOptions, readAnchorOptions, type Settings } from './options.ts'
import { type PageTokens, pageTokensOf } from './pages/verify.ts'
import type { Parts } from './parts.ts'
import { platformApp } from './platform/app.ts'
import { customersOfServer } from './platform/customers.ts'
import { sendEvents } from './platform/events.ts'
import { pricerOfServer } from './platform/rates.ts'
import { pricerFor } from './pricing/price.ts'
import { appFor } from './routes/app.ts'
import type { Services } from './services.ts'
import { Books } from './transactions/books.ts'
import { Worker } from './transactions/worker.ts'

/** A Hono app that serves the SEPs, with the business's actions as methods. */
export type Anchor = Hono &
  Actions & {
    customers: CustomerActions
    events: {
      /** Adds a listener, and returns the function that removes it. */
      on<Name extends keyof AnchorEvents>(
        name: Name,
        listener: (event: AnchorEvents[Name]) => unknown,
      ): () => void
    }
    pages: PageTokens
    /** The Anchor Platform's API alone, to serve on a private port. It needs the `platform` option. */
    platform: Hono
    /** What the dashboard and the command read. It holds no personal data. */
    operator: Operator
    /** Checks the set-up, as `tollgate doctor` does, and changes nothing. */
    check(): Promise<CheckResult[]>
    /** Stops the background work, and waits up to 30 seconds for it. Leaves the store open. */
    close(): Promise<void>
  }

const opened = new WeakMap<object, Services>()

/**
 * Creates an anchor, and starts to watch its accounts. Any number of processes can run the same
 * anchor on one store.
 *
 * @example
 * const anchor = createAnchor({
 *   network: 'testnet',
 *   homeDomain: 'anchor.example.com',
 *   signingKey: 'S…',
 *   store: sqliteStore('anchor.db'),
 *   assets: [{ currency: 'USDC', distribution: 'S…', fiat: 'USD', deposit: {}, withdraw: {} }],
 *   bank: { instructions, pay },
 * })
 */
export function createAnchor(options: AnchorOptions): Anchor {
  const parts = partsFor(readAnchorOptions(options))
  const worker = new Worker(parts)
  const actions = actionsOf(parts)
  const customers = new CustomerService(parts, worker)
  const services: Services = {
    ...parts,
    worker,
    actions,
    signIn: signInFor(parts),
    customers,
  }
  sendCallbacks(services)
  sendEvents(parts)
  const [app, platform] = [appFor(services), platformApp(services)]
  if (parts.settings.platform?.public) app.route('/platform', platform)
  const anchor = Object.assign(app, actions, {
    platform,
    customers: customerActions(parts.customerSource, customers),
    events: { on: parts.events.on.bind(parts.events) },
    pages: pageTokensOf(parts),
    operator: operatorOf(services),
    check: () => checkAnchor(services),
    close: startBackground(services),
  })
  opened.set(anchor, services)
  return anchor
}

function partsFor(settings: Settings): Parts {
  const context = contextFor(settings)
  const outbox = new Outbox(context)
  const books = new Books(context, outbox)
  const customerSource = settings.customers
    ? new StoredCustomers(context, settings.customers)
    : (customersOfServer(context) ?? noKyc)
  const scanners = new Map<string, Scanner>()
  for (const { account, id } of settings.assets) {
    if (!scanners.has(account)) scanners.set(account, new Scanner(context, books, account, id))
  }
  return {
    ...context,
    books,
    outbox,
    scanners,
    stellarSends: new StellarSends(context, books),
    price: pricerOfServer(context) ?? pricerFor(context),
    customerSource,
    decide: deciderFor(customerSource),
  }
}

const signInFor = ({ settings, ledger, store, remote, events }: Parts) =>
  openSignIn({
    ...settings.signIn,
    ledger,
    store,
    remote,
    key: settings.key,
    homeDomains: [settings.homeDomain],
    endpoint: `${settings.url}/auth`,
    onError: (error) => events.emit('error', { error }),
  })

/** Returns an anchor's internals. */
export function servicesOf(anchor: Anchor): Services {
  const services = opened.get(anchor)
  if (!services) throw invalidOption('anchor', 'must come from `createAnchor`')
  return services
}
