import { Operation, xdr } from '@stellar/stellar-sdk/base'
import { TollgateError } from '../errors.ts'
import { fromSource } from '../stellar/address.ts'
import { fromHex, toHex } from '../stellar/crypto.ts'
import type { Key } from '../stellar/keys.ts'
import type { Ledger } from '../stellar/ledger.ts'
import { bidFor } from '../stellar/rpc/fees.ts'
import type { Rpc } from '../stellar/rpc/rpc.ts'
import { broadcast } from '../stellar/transactions/broadcast.ts'
import {
  buildTransaction,
  decodeEnvelope,
  signTransaction,
} from '../stellar/transactions/envelope.ts'
import { describe } from '../stellar/transactions/submission.ts'
import { isHex } from './statement.ts'

const LIFE_MS = 60_000
/**
 * The wait is longer than the transaction is valid, so that a ledger can show that it has expired.
 */
const WAIT_MS = LIFE_MS + 20_000
/** The highest fee to bid, in stroops: 0.001 XLM. */
const MAX_BID = 10_000

export class PublishError extends TollgateError<'anchor-failed'> {
  override name = 'PublishError'

  constructor(message: string) {
    super('anchor-failed', message)
  }
}

/**
 * Publishes an entry's hash as the memo of a no-op transaction, and gives the transaction's hash.
 */
export async function publishHash(ledger: Ledger, key: Key, entryHash: string): Promise<string> {
  const { rpc, entries, clock, network } = ledger
  const [{ account, ledger: since }, { inclusionFee }] = await Promise.all([
    entries.account(key.address),
    rpc.call('getFeeStats', {}),
  ])
  if (!account) {
    throw new PublishError(`The attestor ${key.address} is not on the ledger. Send it XLM first.`)
  }
  const tx = buildTransaction({
    // A sequence number is never lowered, so this always succeeds and changes nothing.
    operations: [Operation.bumpSequence({ bumpTo: '0' })],
    memo: xdr.Memo.memoHash(fromHex(entryHash)),
    source: key.address,
    sequence: account.seqNum + 1n,
    bid: Math.min(bidFor(inclusionFee.p90), MAX_BID),
    maxTime: Math.floor((clock.now() + LIFE_MS) / 1000),
  })
  const { hash, signed } = describe(await signTransaction(tx, [key], network), network)
  const options = { deadline: clock.now() + WAIT_MS, isNew: true }
  const outcome = await broadcast(ledger, { envelope: signed, hashes: [hash], since }, options)
  if (outcome.is === 'landed') return outcome.landing.hash
  const reason =
    'reason' in outcome ? outcome.reason : 'The transaction has not been seen on the ledger.'
  const advice = reason.includes('txInsufficientBalance') ? ' The attestor needs more XLM.' : ''
  throw new PublishError(`${reason}${advice} It is safe to run this again.`)
}

/** A transaction on the ledger. `hash` is its memo hash, and `time` is in milliseconds. */
export type Publication = {
  transaction: string
  hash: string | null
  source: string | null
  ledger: number
  time: number
}

/** Gives nothing if the node does not know the transaction. */
export async function findPublication(
  rpc: Rpc,
  transaction: string,
): Promise<Publication | undefined> {
  if (!isHex(transaction, 32)) return undefined
  const found = await rpc.call('getTransaction', { hash: transaction })
  if (found.status === 'NOT_FOUND') return undefined
  // A failed transaction counts too, since its memo is still on the ledger.
  const tx = decodeEnvelope(found.envelopeXdr)?.inner.tx
  return {
    transaction,
    hash: tx?.memo.type === 'memoHash' ? toHex(tx.memo.hash.toBytes()) : null,
    source: tx ? fromSource(tx.sourceAccount) : null,
    ledger: found.ledger,
    time: found.createdAt * 1000,
  }
}
