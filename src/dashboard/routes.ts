// The dashboard's pages and forms, for a gate and for an anchor.

import type { OperatorAction } from '../anchor/index.ts'
import { type Gate, partsOf } from '../gate/gate.ts'
import type { Clock } from '../traffic/clock.ts'
import { systemClock } from '../traffic/clock.ts'
import { attentionPage } from './pages/attention.ts'
import { balancePage } from './pages/balance.ts'
import { balancesPage } from './pages/balances.ts'
import { closePage, sendClose } from './pages/close.ts'
import { paymentPage } from './pages/payment.ts'
import { paymentsPage } from './pages/payments.ts'
import { refundPage, sendRefund } from './pages/refund.ts'
import { revenuePage } from './pages/revenue.ts'
import { sessionPage, sessionsPage } from './pages/sessions.ts'
import { sponsorPage } from './pages/sponsor.ts'
import { ACTIONS } from './transactions/actions.ts'
import { confirmPage, sendAction } from './transactions/confirm.ts'
import { transactionsPage } from './transactions/list.ts'
import type { AnchorView, OperatedAnchor } from './transactions/parts.ts'
import { transactionPage } from './transactions/transaction.ts'
import type { Frame, Page, Section, View, Waiting } from './view.ts'

type Route<Seen> = {
  get(view: Seen, id: string): Promise<Page>
  /** A form that changes something. It gives the URL to go to, or a page that says what is wrong. */
  post?(view: Seen, id: string, form: URLSearchParams): Promise<string | Page>
}

/** What a gate or an anchor adds to the dashboard. */
export type Subject = {
  network: string
  clock: Clock
  sections: Section[]
  routes: Record<string, Route<Frame>>
  waiting(): Promise<Waiting>
  reportError(error: unknown): void
}

const GATE_ROUTES: Record<string, Route<View>> = {
  '/': { get: revenuePage },
  '/payments': { get: paymentsPage },
  '/payments/:payment': { get: paymentPage },
  '/payments/:payment/refund': { get: refundPage, post: sendRefund },
  '/balances': { get: balancesPage },
  '/balances/:balance': { get: balancePage },
  '/balances/:balance/close': { get: closePage, post: sendClose },
  '/attention': { get: attentionPage },
  '/sessions': { get: sessionsPage },
  '/sessions/:session': { get: sessionPage },
  '/sponsor': { get: sponsorPage },
}

const ANCHOR_ROUTES: Record<string, Route<AnchorView>> = {
  '/': { get: transactionsPage },
  '/transactions': { get: transactionsPage },
  '/transactions/:transaction': { get: transactionPage },
  ...Object.fromEntries(
    (Object.keys(ACTIONS) as OperatorAction[]).map((name) => [
      `/transactions/:transaction/${name}`,
      { get: confirmPage(name), post: sendAction(name) },
    ]),
  ),
}

/** Gives each route `own`, beside what it is told about the request. */
function bound<Own>(routes: Record<string, Route<Frame & Own>>, own: Own): Subject['routes'] {
  const bind = ({ get, post }: Route<Frame & Own>): Route<Frame> => ({
    get: (frame, id) => get({ ...frame, ...own }, id),
    ...(post && { post: (frame, id, form) => post({ ...frame, ...own }, id, form) }),
  })
  return Object.fromEntries(Object.entries(routes).map(([path, route]) => [path, bind(route)]))
}

export function gateSubject(gate: Gate): Subject {
  const { settings, store, clock, tokens, payee, events } = partsOf(gate).engine.context
  return {
    network: settings.network.id,
    clock,
    sections: ['Revenue', 'Payments', 'Balances', 'Attention', 'Sessions', 'Sponsor'],
    routes: bound(GATE_ROUTES, { gate, settings, store, tokens, payee, places: 2 }),
    async waiting() {
      const [open, unreturned] = await Promise.all([store.countOpen(), store.countUnreturned()])
      return { Attention: open.owed + open.flagged + unreturned }
    },
    reportError: (error) => events.emit('error', { error }),
  }
}

export const anchorSubject = (anchor: OperatedAnchor): Subject => ({
  network: anchor.operator.network,
  clock: systemClock,
  sections: ['Transactions'],
  routes: bound(ANCHOR_ROUTES, { anchor }),
  waiting: async () => ({ Transactions: await anchor.operator.countNeedingAttention() }),
  reportError: anchor.operator.reportError,
})
