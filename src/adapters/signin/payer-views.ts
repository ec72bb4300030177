// What a payer is shown of the books. The fields are listed, so that what is only for the operator,
// such as the text of a handler's error, stays out.

import type { Attestation } from '../../audit/attestation.ts'
import type { PaymentAttestation } from '../../audit/payment-attestation.ts'
import type { StoredSpend } from '../../audit/spend.ts'
import { attestedFactsOf } from '../../payments/deliver/attestations.ts'
import { receiptOf, toPayment } from '../../payments/payment.ts'
import { toBalance, toSpend } from '../../prepaid/balance.ts'
import { spendReceipt } from '../../prepaid/spend-run.ts'
import type { BalanceRecord } from '../../store/balances/record.ts'
import type { PaymentRecord } from '../../store/payments/record.ts'
import type { StoreMethods } from '../../store/store.ts'

/** A payment is attested when its delivery first starts, which is among its first entries. */
const MAX_ENTRIES = 100

const pick = <Row, Name extends keyof Row>(row: Row, names: Name[]) =>
  Object.fromEntries(names.map((name) => [name, row[name]])) as Pick<Row, Name>

export const paymentView = (record: PaymentRecord) => ({
  ...pick(toPayment(record), [
    ...(['id', 'state', 'network', 'payer', 'recipient', 'currency', 'amount'] as const),
    ...(['refunded', 'route', 'description', 'externalId', 'transaction', 'ledger'] as const),
    ...(['refundTransaction', 'createdAt', 'paidAt'] as const),
  ]),
  // A receipt says `success`, so only a payment that got what it paid for has one.
  receipt: record.state === 'delivered' ? receiptOf(record) : null,
})

export const balanceView = (record: BalanceRecord) =>
  pick(toBalance(record), [
    ...(['id', 'state', 'network', 'payer', 'recipient', 'currency', 'deposited'] as const),
    ...(['spent', 'held', 'available', 'returned', 'spends', 'returnTransaction'] as const),
    ...(['createdAt', 'activeAt'] as const),
  ])

export const spendView = (spend: StoredSpend, decimals: number) => ({
  ...toSpend(spend, decimals),
  receipt: spend.cost === null ? null : spendReceipt(spend, spend.cost, true, spend.time),
})

/** The attestation that came with a payment's receipt. It is read from the log, never signed anew. */
export async function attestationOf(
  store: StoreMethods,
  record: PaymentRecord,
): Promise<PaymentAttestation | undefined> {
  const entries = await store.listEntries({ payment: record.id, limit: MAX_ENTRIES })
  const entry = entries.find(({ type }) => type === 'attestation.recorded')
  if (!entry) return undefined
  return { ...(JSON.parse(entry.result) as Attestation), payment: attestedFactsOf(record) }
}
