// Reads what a successful transaction moved: from its events on an RPC node, or from its envelope on
// Horizon, which keeps a longer history and has no events.

import type { Asset, xdr } from '@stellar/stellar-sdk/base'
import * as z from 'zod/mini'
import { baseOf, fromSource, muxedIdOf } from '../../stellar/address.ts'
import { toBase64 } from '../../stellar/crypto.ts'
import { type Memo, parseMemo } from '../../stellar/memo.ts'
import type { Network } from '../../stellar/network.ts'
import { appliedMovements, type Movement } from '../../stellar/tokens/movements.ts'
import { invocationIn, transferIn } from '../../stellar/tokens/transfer.ts'
import { decodeEnvelope, hashesOf } from '../../stellar/transactions/envelope.ts'
import { type Horizon, HorizonError } from '../horizon.ts'

export type Moved = Pick<Movement, 'token' | 'from' | 'to' | 'amount' | 'muxedId'> & {
  kind?: string
}

export type Applied = {
  ledger: number
  /** In milliseconds since the epoch. */
  closedAt: number
  memo: Memo | undefined
  movements: Moved[]
  /** False if the transaction may have moved more than `movements` lists. */
  isWhole: boolean
}

type NodeAnswer = {
  ledger: number
  createdAt: number
  envelopeXdr: string
  events?: { contractEventsXdr: string[][] } | null | undefined
}

export const fromNode = ({ ledger, createdAt, envelopeXdr, events }: NodeAnswer): Applied => ({
  ledger,
  closedAt: createdAt * 1000,
  memo: memoOf(decodeEnvelope(envelopeXdr, { trusted: true })?.inner.tx.memo),
  movements: appliedMovements(events?.contractEventsXdr.flat() ?? []),
  isWhole: Boolean(events),
})

const horizonAnswer = z.object({
  successful: z.boolean(),
  ledger: z.number(),
  created_at: z.string().check(z.refine((iso) => Date.parse(iso) >= 0)),
  envelope_xdr: z.string(),
})

/** An asset, and the id of its contract. */
type Wanted = { asset: Asset; token: string }

/** Gives `undefined` if Horizon lacks it. That it succeeded is Horizon's word, and the rest is hashed. */
export async function fromHorizon(
  horizon: Horizon,
  network: Network,
  hash: string,
  wanted: Wanted,
): Promise<Applied | 'failed' | undefined> {
  const found = await horizon.get(horizonAnswer, `/transactions/${hash}`)
  if (!found) return undefined
  const envelope = decodeEnvelope(found.envelope_xdr)
  if (!envelope || !Object.values(hashesOf(envelope, network)).includes(hash)) {
    throw new HorizonError(
      'horizon-unavailable',
      'Horizon gave another transaction. Check its network.',
    )
  }
  if (!found.successful) return 'failed'
  const { tx } = envelope.inner
  const movements = tx.operations.flatMap((operation) => movedBy(operation, tx, wanted) ?? [])
  return {
    ledger: found.ledger,
    closedAt: Date.parse(found.created_at),
    memo: memoOf(tx.memo),
    movements,
    isWhole: movements.length === tx.operations.length,
  }
}

/** Reads a classic payment, or a `transfer` of the wanted token. Another contract's could do anything. */
function movedBy(
  operation: xdr.Operation,
  tx: xdr.Transaction,
  { asset, token }: Wanted,
): Moved | undefined {
  if (operation.body.type === 'payment') {
    const { destination, asset: paid, amount } = operation.body.paymentOp
    return {
      token: paid.toXdr('hex') === asset.toXdrObject().toXdr('hex') ? token : undefined,
      from: fromSource(operation.sourceAccount ?? tx.sourceAccount),
      to: fromSource(destination),
      muxedId: destination.type === 'keyTypeEd25519' ? undefined : destination.med25519.id,
      amount,
    }
  }
  const call = invocationIn(operation)?.call
  const transfer = call && transferIn(call)
  if (transfer?.token !== token) return undefined
  return { ...transfer, to: baseOf(transfer.to), muxedId: muxedIdOf(transfer.to) }
}

function memoOf(memo: xdr.Memo | undefined): Memo | undefined {
  if (memo?.type === 'memoId') return parseMemo('id', `${memo.value}`)
  if (memo?.type === 'memoText') return parseMemo('text', memo.text.toString())
  return memo?.type === 'memoHash' ? parseMemo('hash', toBase64(memo.hash.toBytes())) : undefined
}
