import { html } from 'hono/html'
import type { AuditEntry } from '../audit/entry.ts'
import type { Payment } from '../payments/payment.ts'
import type { Step } from '../payments/states.ts'
import { fromBaseUnits } from '../stellar/amount.ts'
import { short } from './format.ts'
import { code, explorerLink, money, party, text, when } from './parts.ts'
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
const NAMES = new Map([
  ...Object.entries(STEP_NAMES).map(([step, name]) => [`payment.${step}`, name] as const),
  ['attestation.recorded', 'Attested'],
])

export const entryName = ({ type }: AuditEntry): Content => NAMES.get(type) ?? text(type)

/** The amount that an entry refunds. Entries hold base units, and the first has their decimals. */
export function refundIn({ result: { refundAmount } }: AuditEntry, [first]: AuditEntry[]) {
  if (typeof refundAmount !== 'string') return undefined
  return fromBaseUnits(refundAmount, Number(first?.result.decimals ?? 0))
}

export function timeline(view: View, payment: Payment, entries: AuditEntry[]) {
  const { network, currency } = payment

  function details(entry: AuditEntry): Content[] {
    const { hash, refundHash, refundSent, ledger, reason, runs } = entry.result
    const refund = refundIn(entry, entries)
    const transaction = refundHash ?? refundSent ?? hash
    return [
      refund && money(view, refund, currency),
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
