// The sending side of SEP-31: registers the sender and the receiver, and makes the transaction.

import { readAnswer } from '../../sep/common/values.ts'
import { remittanceRefusal } from '../../sep/sep31.ts'
import { sha256, toHex } from '../../stellar/crypto.ts'
import { AnchorCallError } from '../anchors/errors.ts'
import type { AnchorInfo } from '../anchors/info.ts'
import type { Offer } from '../anchors/offers.ts'
import { completeKyc, transactionAnswers } from './kyc.ts'
import type { Priced } from './pricing.ts'
import { payeeIn } from './reading.ts'
import type { Run } from './run.ts'
import type { Opened } from './transfer.ts'

const PARTIES = ['sender', 'receiver'] as const
type Party = (typeof PARTIES)[number]
/** How many times the anchor may refuse the transaction to ask for more. */
const MAX_REFUSALS = 4

/** The SEP-12 type under which the anchor wants a party, or `undefined` if it wants none. */
function typeOf({ sep31 }: AnchorInfo, code: string, party: Party): string | undefined {
  const offer = sep31?.receive[code]
  return Object.keys(offer?.sep12?.[party]?.types ?? {})[0] ?? offer?.[`${party}_sep12_type`]
}

async function register(
  run: Run,
  party: Party,
  type: string | undefined,
  awaitReview = false,
): Promise<void> {
  const { id: transfer, customers, anchorId } = run.record
  // An anchor tells the customers of one account apart by memo. This one is the same after a crash.
  const memo = `${BigInt(`0x${toHex(sha256(`${transfer} ${party}`)).slice(0, 12)}`)}`
  const id = customers?.[party]
  const key = { id, type, transaction_id: anchorId ?? undefined, ...(!id && { memo }) }
  run.save({
    customers: { ...customers, [party]: await completeKyc(run, party, key, { awaitReview }) },
  })
}

/** Answers `pending_customer_info_update`. */
export async function updateParties(run: Run, code: string): Promise<void> {
  const info = await run.anchor.info()
  for (const party of PARTIES) {
    if (run.record.customers?.[party]) await register(run, party, typeOf(info, code, party))
  }
}

export async function openRemittance(
  run: Run,
  info: AnchorInfo,
  offer: Offer,
  { exchange, quote }: Priced,
): Promise<Opened> {
  const { code, terms } = offer
  for (const party of PARTIES) {
    const type = typeOf(info, code, party)
    if (type) await register(run, party, type)
  }
  let fields = await transactionAnswers(run, terms.fields)

  for (let refusals = 0; ; refusals++) {
    const { order, customers } = run.record
    try {
      const answer = await run.anchor.sep31.createTransaction({
        amount: order.amount ?? '',
        asset_code: code,
        asset_issuer: run.token.knownAsset?.issuer,
        destination_asset: exchange?.fiat,
        quote_id: quote?.id,
        sender_id: customers?.sender,
        receiver_id: customers?.receiver,
        funding_method: order.fundingMethod ?? terms.funding_methods?.[0],
        fields: { transaction: fields },
        lang: order.lang,
      })
      const { id, stellar_account_id: to, stellar_memo_type: type, stellar_memo: memo } = answer
      return { anchorId: id, payee: payeeIn(run, 'stellar_account_id', to, type, memo) }
    } catch (error) {
      const read = error instanceof AnchorCallError && readAnswer(remittanceRefusal, error.answer)
      const refusal = read && 'value' in read && refusals < MAX_REFUSALS ? read.value : undefined
      if (refusal?.error === 'transaction_info_needed') {
        fields = { ...fields, ...(await transactionAnswers(run, refusal.fields)) }
      } else if (refusal?.error === 'customer_info_needed') {
        const { type } = refusal
        const isSender = type === typeOf(info, code, 'sender') || type?.includes('sender')
        await register(run, isSender ? 'sender' : 'receiver', type, true)
      } else throw error
    }
  }
}
