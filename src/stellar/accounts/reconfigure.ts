import type { xdr } from '@stellar/stellar-sdk/base'
import { messageOf, TollgateError } from '../../errors.ts'
import { sleep } from '../../traffic/clock.ts'
import type { Key } from '../keys.ts'
import type { Ledger } from '../ledger.ts'
import { accountKey } from '../rpc/entries.ts'
import { bidFor } from '../rpc/fees.ts'
import { buildTransaction, signTransaction } from '../transactions/envelope.ts'
import { resultCode } from '../transactions/results.ts'
import { type Answer, describe, send } from '../transactions/submission.ts'

/** How long a transaction that has been sent can still be applied. */
export const TRANSACTION_LIFE_MS = 60_000
/**
 * Polling is frequent, because a busy sponsor is free only between a ledger and its next payment.
 */
const POLL_MS = 250
/** A node drops what it has queued for this many ledgers. */
const DROPPED_AFTER_LEDGERS = 4
/** The highest bid per operation, in stroops. It keeps 57 operations under 0.06 XLM. */
const MAX_BID = 10_000

/** A state to bring accounts into, and the operations that do it for one of them. */
export type Change = {
  isDone(account: xdr.AccountEntry | undefined): boolean
  operations(address: string, sponsor: string): xdr.Operation[]
}

export type Job = {
  sponsor: Key
  /** The keys of the accounts to change. At most 19, since each signs and so does the sponsor. */
  keys: Key[]
  change: Change
  /**
   * How long to keep trying to get the transaction into the node's queue. Once it is queued, the
   * wait is extended until the transaction expires.
   */
  waitMs: number
  /** Called each time that the node asks us to send the transaction again later. */
  onDeferred(): void
}

/** After `transaction-pending` the transaction may still be applied; after the others it cannot. */
export class TransactionError extends TollgateError<
  'sponsor-missing' | 'transaction-failed' | 'transaction-deferred' | 'transaction-pending'
> {
  override name = 'TransactionError'
}

type Attempt = { hash: string; sequence: bigint; ledger: number; fault: string | undefined }

/**
 * Changes some accounts in one classic transaction from the sponsor, and returns when the ledger
 * shows the change. The accounts and the sponsor's sequence number are read in one snapshot, so a
 * transaction built on a stale read, or one that repeats an interrupted run's, can never be
 * applied.
 */
export async function reconfigure(ledger: Ledger, job: Job): Promise<void> {
  const { clock, rpc } = ledger
  const { inclusionFee } = await rpc.call('getFeeStats', {})
  const bid = Math.min(bidFor(inclusionFee.p90), MAX_BID)
  const queueBy = clock.now() + job.waitMs
  let deadline = queueBy
  let queued: Attempt | undefined
  let lastAnswer: Answer['is'] | undefined

  for (; ; await sleep(clock, POLL_MS)) {
    const { keys, sequence, at } = await whatIsLeft(ledger, job)
    if (keys.length === 0) return
    if (queued && sequence > queued.sequence) {
      await assertNotFailed(ledger, queued.hash)
      queued = undefined
    }
    if (lastAnswer && clock.now() >= deadline) throw gaveUp(job, queued, lastAnswer)
    if (queued && at < queued.ledger + DROPPED_AFTER_LEDGERS) continue

    const { hash, signed } = await sign(ledger, { ...job, keys }, sequence, bid)
    // A send that got no answer may well have been queued.
    const sent: Answer & { fault?: string } = await send(rpc, signed.xdr).catch((error) => ({
      is: 'queued',
      fault: messageOf(error),
    }))
    if (sent.is === 'invalid') throw failed(sent.code)
    if (sent.is === 'queued') {
      queued = { hash, sequence, ledger: rpc.latestLedger, fault: sent.fault }
      deadline = Math.max(queueBy, Math.min(clock.now(), queueBy) + TRANSACTION_LIFE_MS)
    }
    if (sent.is === 'deferred') job.onDeferred()
    lastAnswer = sent.is
  }
}

async function whatIsLeft({ entries }: Ledger, { sponsor, keys, change }: Job) {
  const snapshot = await entries.read([sponsor, ...keys].map(({ address }) => accountKey(address)))
  const accountOf = ({ address }: Key) => snapshot.account(accountKey(address))
  const source = accountOf(sponsor)
  if (!source) throw sponsorMissing(sponsor)
  return {
    keys: keys.filter((key) => !change.isDone(accountOf(key))),
    sequence: source.seqNum + 1n,
    at: snapshot.ledger,
  }
}

async function sign({ network, clock }: Ledger, job: Job, sequence: bigint, bid: number) {
  const { sponsor, keys, change } = job
  const tx = buildTransaction({
    operations: keys.flatMap(({ address }) => change.operations(address, sponsor.address)),
    source: sponsor.address,
    sequence,
    bid,
    maxTime: Math.floor((clock.now() + TRANSACTION_LIFE_MS) / 1000),
  })
  return describe(await signTransaction(tx, [sponsor, ...keys], network), network)
}

/** Throws if the transaction failed on the ledger, since a retry would only pay the fee again. */
async function assertNotFailed({ rpc }: Ledger, hash: string) {
  const found = await rpc.call('getTransaction', { hash })
  if (found.status === 'FAILED') throw failed(resultCode(found.resultXdr))
}

export const sponsorMissing = ({ address }: Key) =>
  new TransactionError(
    'sponsor-missing',
    `The sponsor ${address} is not on the ledger. Send it XLM first.`,
  )

const ADVICE: Record<string, string> = {
  txTooLate: " Check this machine's clock.",
  txBadAuth: " The sponsor's own key must be enough to sign for it.",
  txInsufficientBalance: ' The sponsor needs more XLM.',
  createAccountLowReserve: ' The sponsor needs more XLM.',
}

const failed = (code: string) =>
  new TransactionError(
    'transaction-failed',
    `The network refused the transaction with ${code}.${ADVICE[code] ?? ''}`,
  )

function gaveUp(
  { waitMs }: Job,
  queued: Attempt | undefined,
  lastAnswer: Answer['is'] | undefined,
) {
  const within = `within ${waitMs / 1000} s`
  if (queued) {
    const message = `${queued.fault ?? ''} Transaction ${queued.hash} has not reached the ledger. It is safe to run this again.`
    return new TransactionError('transaction-pending', message.trim())
  }
  const message =
    lastAnswer === 'underbid'
      ? `The network's fees did not fall to our bid ${within}. Run this again later.`
      : `The sponsor did not become free ${within}. While it pays for queued payments, it cannot send a transaction of its own. Run this again at a quieter time, or stop the gate first.`
  return new TransactionError('transaction-deferred', message)
}
