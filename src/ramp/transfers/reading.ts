// Turns what an anchor says about a transaction into what a transfer keeps. Its texts and links are
// made safe to show here, once.

import { unitsOf } from '../../sep/common/amounts.ts'
import type { Amount } from '../../sep/common/assets.ts'
import { printable, printableMessage } from '../../sep/common/text.ts'
import { readMemo, type SepTransaction } from '../../sep/common/transactions.ts'
import { isAddress } from '../../stellar/address.ts'
import { whyUnreachable } from '../../traffic/remote.ts'
import { AnchorCallError } from '../anchors/errors.ts'
import type { Run } from './run.ts'
import type { Instructions, Payee, TransferRecord } from './transfer.ts'

const MAX_INSTRUCTIONS = 50

/** An address that is safe to open, which a `javascript:` or plain HTTP one is not. */
export const linkIn = ({ allowPrivate }: Run, url: string | undefined): string | null =>
  url && !whyUnreachable(url, { allowPrivate }) ? new URL(url).href : null

type Instructing = Pick<SepTransaction, 'instructions'> & { how?: string | undefined }

export function instructionsIn({ instructions = {}, how }: Instructing): Instructions | null {
  const listed = Object.entries(instructions).slice(0, MAX_INSTRUCTIONS)
  if (listed.length === 0)
    return how ? { how: { value: printableMessage(how), description: 'How to pay' } } : null
  return Object.fromEntries(
    listed.map(([name, { value, description = '' }]) => [
      printable(name),
      { value: printableMessage(value), description: printableMessage(description) },
    ]),
  )
}

/** Reads where to pay. A payment with a misread memo could be lost, so nothing is guessed. */
export function payeeIn(
  run: Run,
  field: string,
  to: string | undefined,
  memoType: string | undefined,
  memoValue: string | undefined,
): Payee | undefined {
  if (to === undefined) return undefined
  const unreadable = (problem: string) => {
    const failed = {
      anchor: run.anchor.domain,
      call: `SEP-${run.record.protocol} transaction`,
      field,
    }
    return new AnchorCallError('unreadable-answer', failed, `\`${field}\` ${problem}`)
  }
  if (!isAddress(to)) throw unreadable('is not a Stellar address')
  if (memoValue === undefined) return { to }
  const memo = readMemo(memoType?.toLowerCase() ?? '', memoValue)
  if (!memo) throw unreadable('has a memo that is not valid for its type')
  return { to, memo }
}

/** The anchor's figures replace ours, apart from those that the ledger has shown. */
export function factsIn(run: Run, transaction: SepTransaction): Partial<TransferRecord> {
  const { record } = run
  const amountOf = (amount: string | undefined, asset: string | undefined, known: Amount | null) =>
    amount === undefined
      ? known
      : { amount, asset: asset ? printable(asset) : (known?.asset ?? record.asset) }
  const { amount_in, amount_in_asset, amount_out, amount_out_asset, fee_details } = transaction
  const message =
    transaction.message ?? transaction.status_message ?? transaction.required_info_message
  const { external_transaction_id: externalId } = transaction
  // What we worked out from a published fee or price does not hold once the fee is higher.
  const isFeeHigher =
    fee_details && record.fee && unitsOf(fee_details.total) > unitsOf(record.fee.amount)
  const isOutdated = isFeeHigher && amount_out === undefined && !record.quote
  return {
    status: printable(transaction.status),
    message: message ? printableMessage(message) : null,
    moreInfoUrl: linkIn(run, transaction.more_info_url),
    instructions: instructionsIn(transaction) ?? record.instructions,
    externalId: externalId ? printable(externalId) : record.externalId,
    amountIn: record.payment
      ? record.amountIn
      : amountOf(amount_in, amount_in_asset, record.amountIn),
    amountOut: isOutdated ? null : amountOf(amount_out, amount_out_asset, record.amountOut),
    fee: amountOf(fee_details?.total, fee_details?.asset, record.fee),
  }
}
