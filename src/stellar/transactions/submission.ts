import { fromSource } from '../address.ts'
import type { Network } from '../network.ts'
import type { Reply } from '../rpc/replies.ts'
import type { Rpc } from '../rpc/rpc.ts'
import type { Transfer } from '../tokens/transfer.ts'
import { type Envelope, encodeEnvelope, hashesOf, maxTimeOf } from './envelope.ts'
import { resultCode } from './results.ts'

/** A signed transfer on its way to the ledger: as plain data, all that is needed to see it through. */
export type Submission = {
  transfer: Omit<Transfer, 'amount'> & { amount: string }
  /** A ledger at which the transfer had not happened. */
  since: number
  /** When the transfer has to land to pay its challenge. Version 0.1.0 stored none. */
  window?: TimeWindow
  /** Set when the payer signed an auth entry, which can land in anyone's transaction. */
  auth?: { nonce: string; expiry: number }
  /** The newest envelope. Absent when there is nothing for us to send. */
  envelope?: SignedEnvelope
  /** The outer hash of every envelope so far. */
  hashes: string[]
  /** What a sponsor offers for inclusion in the newest envelope, in stroops. */
  bid?: number
  /** Which operation makes the transfer, in an envelope that holds a batch of payouts. */
  operation?: number
}

/** A span of ledger close times, in milliseconds since the epoch. Both ends are included. */
export type TimeWindow = { opens: number; closes: number }

export type SignedEnvelope = {
  /** Dropped once the envelope will not be sent again. */
  xdr?: string
  innerHash: string
  source: string
  sequence: string
  maxTime?: number
  /** The last ledger that may include the envelope, if a client's ledger bounds name one. */
  lastLedger?: number | undefined
}

export function describe(envelope: Envelope, network: Network) {
  const { tx } = envelope.inner
  const { hash, innerHash } = hashesOf(envelope, network)
  const maxTime = maxTimeOf(tx)
  const signed = {
    xdr: encodeEnvelope(envelope),
    innerHash,
    source: fromSource(tx.sourceAccount),
    sequence: tx.seqNum.toString(),
    ...(maxTime && { maxTime }),
  } satisfies SignedEnvelope
  return { hash, signed }
}

export const storable = (transfer: Transfer) => ({ ...transfer, amount: `${transfer.amount}` })

export const transferOf = ({ transfer }: Submission): Transfer => ({
  ...transfer,
  amount: BigInt(transfer.amount),
})

/** One node's answer to one send. None of them says what the ledger will do. */
export type Sent = Answer & { ledger: number }

export type Answer = { is: 'queued' | 'deferred' | 'underbid' } | { is: 'invalid'; code: string }

/** A transaction sent after one ledger may miss the next for no fault of its own. */
export const RESEND_AFTER_LEDGERS = 2

/** Rejections that time or a lagging node can explain. */
const PASSING = new Set(['txBadSeq', 'txTooEarly', 'txInternalError', 'an unknown result'])

/**
 * Whether a node can give this rejection to an envelope that another has taken, as when a proxy
 * repeats a send. Nodes call a transaction late two ledgers early, so the ledger soon decides.
 */
export const mayBeTakenElsewhere = ({ code }: { code: string }) => code === 'txTooLate'

export async function send(rpc: Rpc, transaction: string): Promise<Sent> {
  const reply = await rpc.call('sendTransaction', { transaction }, { once: true })
  return { ...answerIn(reply), ledger: reply.latestLedger }
}

function answerIn({ status, errorResultXdr }: Reply<'sendTransaction'>): Answer {
  if (status === 'TRY_AGAIN_LATER') return { is: 'deferred' }
  if (status === 'FILTERED') return { is: 'invalid', code: status }
  if (status !== 'ERROR') return { is: 'queued' }
  const code = resultCode(errorResultXdr)
  if (code === 'txInsufficientFee') return { is: 'underbid' }
  return PASSING.has(code) ? { is: 'deferred' } : { is: 'invalid', code }
}
