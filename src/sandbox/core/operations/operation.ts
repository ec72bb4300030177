import { xdr } from '@stellar/stellar-sdk/base'
import type { Account, Threshold } from '../../ledger/accounts.ts'
import type { Draft } from '../../ledger/draft.ts'

export type Context = {
  /** Thrown away if the operation fails. */
  draft: Draft
  source: Account
  memo: xdr.Memo
  networkId: Uint8Array
  /** Open sponsorships: the sponsor, by `accountHex` of the account sponsored. */
  sponsors: Map<string, xdr.PublicKey>
}

export type Outcome = { ok: boolean; result: xdr.OperationResult; events?: xdr.ContractEvent[] }

/** The rules of one classic operation. */
export type Rules = {
  threshold: Threshold
  /** What is reported for it when another operation makes the transaction invalid. */
  valid: xdr.OperationResult
  /** Refuses what is wrong whatever the ledger holds. */
  check?(source: xdr.PublicKey): Outcome | undefined
  apply(context: Context): Outcome
}

export const succeeded = (result: xdr.OperationResultTr, ...events: xdr.ContractEvent[]) => ({
  ok: true,
  result: xdr.OperationResult.opInner(result),
  events,
})

export const failed = (result: xdr.OperationResultTr): Outcome => ({
  ok: false,
  result: xdr.OperationResult.opInner(result),
})

export const refused = (
  code: 'opBadAuth' | 'opNoAccount' | 'opNotSupported' | 'opTooManySubentries',
): Outcome => ({ ok: false, result: xdr.OperationResult[code]() })
