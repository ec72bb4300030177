// The classic (non-contract) operations that the sandbox supports. The other files give each
// operation's rules, and this one checks and applies a transaction's operations by them.

import { xdr } from '@stellar/stellar-sdk/base'
import { readAccount } from '../../ledger/accounts.ts'
import type { Change, Draft, Entries } from '../../ledger/draft.ts'
import { operationSource } from '../envelope.ts'
import type { ResultCodes } from '../results.ts'
import type { SignatureCheck } from '../signatures.ts'
import { accountMerge, bumpSequence, createAccount } from './accounts.ts'
import { changeTrust } from './change-trust.ts'
import { claimClaimableBalance, createClaimableBalance } from './claimable-balances.ts'
import {
  type ClassicLedger,
  type Context,
  type Outcome,
  type Rules,
  refused,
  succeeded,
} from './operation.ts'
import { pathPaymentStrictReceive, pathPaymentStrictSend } from './path-payments.ts'
import { payment } from './payment.ts'
import { setOptions } from './set-options.ts'
import { beginSponsoring, endSponsoring } from './sponsorship.ts'

/** What one operation of a successful transaction did. */
export type Effects = { changes: Change[]; events: xdr.ContractEvent[] }

const INVOCATION: Omit<Rules, 'apply'> = {
  threshold: 'medium',
  valid: succeeded(
    xdr.OperationResultTr.invokeHostFunction(
      xdr.InvokeHostFunctionResult.invokeHostFunctionSuccess(new Uint8Array(32)),
    ),
  ).result,
}

function classicRules(body: xdr.OperationBody): Rules | undefined {
  switch (body.type) {
    case 'createAccount':
      return createAccount(body.value)
    case 'payment':
      return payment(body.value)
    case 'pathPaymentStrictSend':
      return pathPaymentStrictSend(body.value)
    case 'pathPaymentStrictReceive':
      return pathPaymentStrictReceive(body.value)
    case 'changeTrust':
      return changeTrust(body.value)
    case 'setOptions':
      return setOptions(body.value)
    case 'bumpSequence':
      return bumpSequence(body.value)
    case 'beginSponsoringFutureReserves':
      return beginSponsoring(body.value)
    case 'endSponsoringFutureReserves':
      return endSponsoring()
    case 'accountMerge':
      return accountMerge(body.value)
    case 'createClaimableBalance':
      return createClaimableBalance(body.value)
    case 'claimClaimableBalance':
      return claimClaimableBalance(body.value)
    default:
      return undefined
  }
}

/**
 * Returns nothing if all operations are valid. If any is unsupported, unsigned or malformed, it
 * returns a result for each of them.
 */
export function checkOperations(tx: xdr.Transaction, entries: Entries, signatures: SignatureCheck) {
  const outcomes = tx.operations.map((operation): Outcome => {
    const { body } = operation
    const rules = body.type === 'invokeHostFunction' ? INVOCATION : classicRules(body)
    if (!rules) return refused('opNotSupported')
    const id = operationSource(tx, operation)
    const account = readAccount(entries, id)
    // An account that an earlier operation is to create signs with its master key.
    const signed = account
      ? signatures.meets(account, rules.threshold)
      : signatures.includes(id.ed25519.value)
    if (!signed) return refused('opBadAuth')
    return rules.check?.(id) ?? { ok: true, result: rules.valid }
  })
  return outcomes.every(({ ok }) => ok) ? undefined : outcomes.map(({ result }) => result)
}

/** Applies all of a classic transaction's operations to `ledger`, or none of them. */
export function applyClassic(
  tx: xdr.Transaction,
  ledger: Draft,
  info: ClassicLedger,
): { codes: ResultCodes; effects: Effects[] } {
  const transaction = ledger.fork()
  const sponsors: Context['sponsors'] = new Map()
  const effects: Effects[] = []
  const operations = tx.operations.map((operation, index) => {
    const draft = transaction.fork()
    const source = readAccount(draft, operationSource(tx, operation))
    const outcome = source
      ? classicRules(operation.body)?.apply({ ...info, draft, source, tx, index, sponsors })
      : refused('opNoAccount')
    if (outcome?.ok) {
      effects.push({ changes: draft.changes(), events: outcome.events ?? [] })
      transaction.merge(draft.changes())
    }
    return (outcome ?? refused('opNotSupported')).result
  })
  if (effects.length < operations.length) {
    return { codes: { code: 'txFailed', operations }, effects: [] }
  }
  if (sponsors.size > 0) return { codes: { code: 'txBadSponsorship' }, effects: [] }
  ledger.merge(transaction.changes())
  return { codes: { code: 'txSuccess', operations }, effects }
}
