// What each of an operator's actions asks for, says before it is confirmed, and calls on the anchor.

import type { OperatorAction, TransactionReview } from '../../anchor/index.ts'
import { Problem } from '../http/problem.ts'
import { code } from '../parts.ts'
import type { Content } from '../view.ts'
import {
  type AnchorView,
  assetName,
  kindName,
  memoOf,
  type OperatedAnchor,
  sumOf,
  unitOf,
} from './parts.ts'

export type Field = {
  name: string
  label: string
  value?: string | undefined
  required?: boolean
  choices?: string[]
}

/** A form's fields. One that was left empty is absent. */
export type Given = Record<string, string | undefined>

/** What the operator confirms, and the version of the transaction that it holds for. */
export type Confirmation = { facts: Record<string, Content>; version: number }

type Action = {
  label: string
  about: string
  fields?(shown: TransactionReview): Field[]
  /** @default the fields as they were given */
  confirm?(view: AnchorView, shown: TransactionReview, given: Given): Promise<Confirmation>
  /** Gives the transaction to show afterwards. */
  run(anchor: OperatedAnchor, id: string, given: Given, by: By): Promise<{ id: string }>
}

type By = { actor: string; version: number }

const MEMO: Field[] = [
  { name: 'memo', label: 'Memo, if any' },
  { name: 'memoType', label: 'Memo type', choices: ['id', 'text', 'hash'] },
]

/** The anchor checks the type, as it checks every other field. */
export const memoIn = ({ memo, memoType = 'id' }: { memo?: string; memoType?: string }) =>
  memo === undefined ? undefined : { type: memoType as 'id', value: memo }

const refundIn = (given: Given) => ({
  amount: given.amount,
  fee: given.fee,
  to: given.to,
  memo: memoIn(given),
})

const plain =
  (name: 'recover' | 'hold' | 'expire' | 'fail' | 'dismiss'): Action['run'] =>
  (anchor, id, _, by) =>
    anchor[name](id, by)

export const ACTIONS: Record<OperatorAction, Action> = {
  refund: {
    label: 'Refund',
    about: 'Sends money back. This cannot be undone.',
    fields: ({ amountIn, asset }) => [
      { name: 'amount', label: `${unitOf(amountIn?.asset ?? asset)}, if not all` },
      { name: 'fee', label: 'Fee to keep, if any' },
      ...(amountIn?.asset.startsWith('stellar:')
        ? [{ name: 'to', label: 'Address, if not the payer' }, ...MEMO]
        : []),
    ],
    async confirm({ anchor }, { id, from }, given) {
      const planned = await anchor.operator.previewRefund(id, refundIn(given))
      const { amount, fee, stellar, left, version } = planned
      const facts = {
        Amount: sumOf(amount),
        Asset: stellar && assetName(amount.asset),
        To: stellar ? code(stellar.to) : 'The user’s bank account, through your bank.pay hook',
        Memo: stellar && (memoOf(stellar.memo) ?? 'None. An exchange may need one to credit it.'),
        'Paid by': from && from !== stellar?.to && code(from),
        'Fee kept': fee !== '0' && sumOf({ ...amount, amount: fee }),
        'Left after': sumOf({ ...amount, amount: left }),
      }
      return { facts, version }
    },
    run: (anchor, id, given, by) => anchor.refund(id, { ...refundIn(given), ...by }),
  },
  recover: {
    label: 'Recover',
    about: 'Goes on with the transaction. Money that has arrived is then paid out.',
    run: plain('recover'),
  },
  hold: {
    label: 'Hold',
    about: 'Pauses the transaction until you recover it. A payout that has not left is dropped.',
    run: plain('hold'),
  },
  fail: {
    label: 'Fail',
    about:
      'Stops the transaction with an error. It refunds nothing, and drops a send that has not left.',
    run: plain('fail'),
  },
  expire: {
    label: 'Expire',
    about: 'Gives up waiting for the user. Money that still arrives will need attention.',
    run: plain('expire'),
  },
  dismiss: {
    label: 'Dismiss',
    about:
      'Closes this for good. Any money is kept, and cannot be refunded or recorded from here afterwards.',
    run: plain('dismiss'),
  },
  setAmounts: {
    label: 'Set amounts',
    about:
      'Sets what is paid out for the money that has arrived. No rate or limit is applied to it.',
    fields: ({ amountOut, fee, priced }) => [
      {
        name: 'amountOut',
        label: `Amount out${amountOut ? ` in ${unitOf(amountOut.asset)}` : ''}`,
        value: priced ? amountOut?.amount : undefined,
        required: true,
      },
      {
        name: 'fee',
        label: `Fee${fee ? ` in ${unitOf(fee.asset)}` : ''}`,
        value: priced ? fee?.total : undefined,
      },
    ],
    run: (anchor, id, { amountOut = '', fee }, by) =>
      anchor.setAmounts(id, { amountOut, fee, ...by }),
  },
  match: {
    label: 'Match',
    about:
      'Books this payment for a withdrawal or remittance that waits for it, which is then paid out.',
    fields: () => [{ name: 'transaction', label: 'That transaction’s id', required: true }],
    async confirm({ anchor }, payment, { transaction = '' }) {
      const { id, kind, user, asset, amountExpected, receivedAt, version } =
        await anchor.operator.show(transaction)
      if (receivedAt !== null) {
        throw new Problem(409, 'That cannot be done', `Transaction ${id} has its money already.`)
      }
      const facts = {
        Payment: payment.amountIn && sumOf(payment.amountIn),
        'Paid by': payment.from && code(payment.from),
        For: [kindName(kind), ' ', code(id)],
        User: user && code(user),
        Expected: amountExpected && sumOf({ amount: amountExpected, asset }),
      }
      return { facts, version }
    },
    async run(anchor, id, { transaction = '' }, by) {
      const { hash } = await anchor.operator.show(id)
      return anchor.stellarFundsReceived(transaction, { hash: hash ?? '', ...by })
    },
  },
  recordMissedPayment: {
    label: 'Record a missed payment',
    about:
      'Books a payment that an archive shows in these ledgers. The anchor cannot check it, and may pay out for it.',
    fields: ({ asset }) => [
      { name: 'hash', label: 'Stellar hash', required: true },
      { name: 'from', label: 'Payer', required: true },
      { name: 'amount', label: 'Amount', required: true },
      { name: 'currency', label: `CODE:ISSUER, if not ${unitOf(asset)}` },
      ...MEMO,
    ],
    run(anchor, id, given, by) {
      const { hash = '', from = '', amount = '', currency } = given
      const payment = { hash, from, amount, currency, memo: memoIn(given) }
      return anchor.recordMissedPayment(id, { ...payment, ...by })
    },
  },
  resolve: {
    label: 'Resolve',
    about:
      'Says what became of the send, as the bank or an explorer shows it. A wrong “no” pays twice.',
    fields: () => [
      { name: 'sent', label: 'Was it sent?', choices: ['yes', 'no'], required: true },
      { name: 'externalId', label: 'Bank reference, if any' },
    ],
    run(anchor, id, { sent, externalId }, by) {
      if (sent !== 'yes' && sent !== 'no') throw new Problem(400, 'Refused', 'Answer yes or no.')
      return anchor.resolve(id, { sent: sent === 'yes', externalId, ...by })
    },
  },
}
