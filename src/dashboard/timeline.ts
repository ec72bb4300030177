import { html } from 'hono/html'
import type { AuditEntry } from '../audit/entry.ts'
import type { Payment } from '../payments/payment.ts'
import type { Step } from '../payments/states.ts'
import type { BalanceStep } from '../prepaid/states.ts'
import { fromBaseUnits } from '../stellar/amount.ts'
import { short } from './format.ts'
import { code, explorerLink, money, party, paymentLink, text, when } from './parts.ts'
import type { Content, View } from './view.ts'

const STEP_NAMES: Record<Step, string> = {
  recorded: 'Verified and recorded',
  'signed-again': 'Signed again',
  paid: 'Paid on the ledger',
  failed: 'Failed',
  'landed-late': 'Landed late, and is owed',
  flagged: 'Flagged for an operator',
  cleared: 'Found never to have landed',
  'delivery-started': 'Handler started',
  'delivery-failed': 'Handler failed',
  delivered: 'Delivered',
  owed: 'Owed to the payer',
  'use-reported': 'Use reported',
  'refund-started': 'Refund started',
  'refund-refused': 'Refund could not be sent',
  'refund-failed': 'Refund failed',
  'partly-refunded': 'Partly refunded',
  refunded: 'Refunded',
}
const BALANCE_STEP_NAMES: Record<BalanceStep | 'folded', string> = {
  deposited: 'Deposit credited',
  folded: 'Spends logged',
  closing: 'Closed to spends',
  'closed-empty': 'Closed with nothing left',
  'return-refused': 'Return could not be sent',
  'return-started': 'Return started',
  'return-failed': 'Return failed',
  flagged: 'Flagged for an operator',
  returned: 'Returned',
}
const NAMES = new Map([
  ...Object.entries(STEP_NAMES).map(([step, name]) => [`payment.${step}`, name] as const),
  ...Object.entries(BALANCE_STEP_NAMES).map(([step, name]) => [`balance.${step}`, name] as const),
  ['attestation.recorded', 'Attested'],
])

export const entryName = ({ type }: AuditEntry): Content => NAMES.get(type) ?? text(type)

/** The amount that an entry refunds, returns or reports as used. Entries hold base units. */
export function amountIn({ result }: AuditEntry, decimals: number) {
  const units = result.refundAmount ?? result.returnAmount ?? result.used
  return typeof units === 'string' ? fromBaseUnits(units, decimals) : undefined
}

/** The payment or the balance that the entries are about. */
type Subject = Pick<Payment, 'network' | 'currency'> & { decimals: number }

export function timeline(view: View, subject: Subject, entries: AuditEntry[]) {
  const { network, currency, decimals } = subject

  function details(entry: AuditEntry): Content[] {
    const { result } = entry
    const { ledger = result.returnLedger, reason, runs, deposit, used } = result
    const amount = amountIn(entry, decimals)
    const transaction =
      result.refundHash ??
      result.refundSent ??
      result.returnHash ??
      result.returnSent ??
      result.hash
    return [
      amount && [money(view, amount, currency), used !== undefined && ' used'],
      typeof deposit === 'string' && paymentLink(view, deposit),
      typeof transaction === 'string' && [
        'Transaction ',
        explorerLink(view, { network, kind: 'tx', id: transaction }, code(short(transaction))),
      ],
      typeof ledger === 'number' && `Ledger ${ledger}`,
      typeof runs === 'number' && runs > 0 && `Run ${runs}`,
      typeof reason === 'string' && text(reason),
    ]
  }

  return html`<ol class="timeline">${entries.map(
    (entry) => html`<li class="${entry.status}">
<strong>${entryName(entry)}</strong>
${details(entry).map((detail) => detail && html`<div>${detail}</div>`)}
<small title="Entry ${entry.id} of the audit log">${when(entry.time)} · by ${party(entry.actor)}</small>
</li>`,
  )}</ol>`
}
