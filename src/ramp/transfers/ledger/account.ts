// Sends the account's own transactions, one at a time across the processes that share a journal.

import type { xdr } from '@stellar/stellar-sdk/base'
import { spendableXlm } from '../../../stellar/accounts/accounts.ts'
import { broadcast } from '../../../stellar/transactions/broadcast.ts'
import { buildTransaction, feeBump } from '../../../stellar/transactions/envelope.ts'
import type { Outcome } from '../../../stellar/transactions/outcome.ts'
import { describe } from '../../../stellar/transactions/submission.ts'
import { accountIn } from '../../context.ts'
import type { Run } from '../run.ts'
import type { Pending } from '../transfer.ts'

/** Long enough for a person to look at a wallet's prompt. */
export const VALID_SECONDS = 300
/** The most to offer for one operation, in stroops. */
const MAX_BID = 100_000

/** Two transactions that are signed at once get the same sequence number, and only one can land. */
export async function inTurn<Result>(run: Run, work: () => Promise<Result>): Promise<Result> {
  for (;;) {
    const unlock = run.context.journal.tryLock(`account ${run.record.account}`)
    if (unlock) return work().finally(unlock)
    await run.pause()
  }
}

/** Has the account's signer, which may be a wallet, sign a transaction. */
export function sign(run: Run, tx: xdr.Transaction) {
  const { transact } = accountIn(run.context)
  if (!transact) throw run.error('cannot-pay', 'A contract account cannot sign a transaction.')
  return run.unlessAborted(transact(tx, run.record.account, run.context.network))
}

/** Signs a transaction of one operation that locks `reserve` stroops. Says why, if it cannot. */
export async function signOperation(
  run: Run,
  operation: xdr.Operation,
  reserve = 0n,
): Promise<Pending | string> {
  const { ledger, network, sponsor } = run.context
  const source = run.record.account
  const [{ account, ledger: since }, tip, fees] = await Promise.all([
    ledger.entries.account(source),
    ledger.rpc.tip(),
    ledger.fees.read(),
  ])
  if (!account) return `The account ${source} does not exist.`
  const bid = Math.min(fees.classicBid, MAX_BID)
  if (spendableXlm(account) < reserve + (sponsor ? 0n : BigInt(bid))) {
    return `The account ${source} has too little XLM above its reserve. Send it 1 XLM.`
  }
  const maxTime = tip.latestLedgerCloseTime + VALID_SECONDS
  const plan = { operations: [operation], source, sequence: account.seqNum + 1n, bid, maxTime }
  const own = await sign(run, buildTransaction(plan))
  const { hash, signed } = describe(
    sponsor ? await feeBump(own, sponsor, 2 * bid, network) : own,
    network,
  )
  return { envelope: signed, hashes: [hash], since }
}

/** Sends a transaction until the ledger has decided. Throws if the run's time is over first. */
export async function follow(run: Run, { envelope, hashes, since }: Pending, isNew = false) {
  const { ledger } = run.context
  const wait = { deadline: run.deadline, signal: run.handlers.signal, isNew }
  const outcome: Outcome | undefined =
    envelope && (await broadcast(ledger, { envelope, hashes, since }, wait))
  if (!outcome || outcome.is === 'pending') throw run.stillPending()
  return outcome
}
