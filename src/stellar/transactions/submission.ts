import { fromSource } from '../address.ts'
import type { Network } from '../network.ts'
import type { Reply } from '../rpc/replies.ts'
import type { Rpc } from '../rpc/rpc.ts'
import type { Transfer } from '../tokens/transfer.ts'
import { type Envelope, encodeEnvelope, hashesOf, maxTimeOf } from './envelope.ts'
import { resultCode } from './results.ts'

/**
 * A signed transfer as plain data: all that any process needs to resend it and find its outcome.
 */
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

/** Gives an envelope's outer hash, and the envelope as plain data that can be stored. */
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

/** How many ledgers to wait before resending. A sound transaction can miss the first one. */
export const RESEND_AFTER_LEDGERS = 2

/** Rejections that may be temporary, because of timing or a lagging node. */
const TEMPORARY_CODES = new Set(['txBadSeq', 'txTooEarly', 'txInternalError', 'an unknown result'])

/**
 * True for a rejection that does not prove that the transaction cannot land. A node says
 * `txTooLate` two ledgers early, so another node may already have accepted it, as when a proxy
 * repeats a send.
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
  return TEMPORARY_CODES.has(code) ? { is: 'deferred' } : { is: 'invalid', code }
}
