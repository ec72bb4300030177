import { xdr } from '@stellar/stellar-sdk/base'
import type { Account, Threshold } from '../../ledger/accounts.ts'
import type { Draft } from '../../ledger/draft.ts'
import type { Markets } from '../../ledger/markets.ts'
import type { LedgerInfo } from '../../ledger/settings.ts'

/** The ledger in which classic operations run. */
export type ClassicLedger = LedgerInfo & { markets: Markets }

export type Context = ClassicLedger & {
  /** The operation's writes, which are discarded if it fails. */
  draft: Draft
  source: Account
  tx: xdr.Transaction
  /** The operation's position in `tx`, from 0. */
  index: number
  /** Open sponsorships: the sponsor, by `accountHex` of the account sponsored. */
  sponsors: Map<string, xdr.PublicKey>
}

export type Outcome = { ok: boolean; result: xdr.OperationResult; events?: xdr.ContractEvent[] }

/** The rules of one classic operation. */
export type Rules = {
  threshold: Threshold
  /** The result reported for this operation when another one makes the transaction invalid. */
  valid: xdr.OperationResult
  /** Makes the checks that need no ledger entry, and returns the failure if there is one. */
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
