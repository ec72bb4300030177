// Makes the proof of a completed transfer from the journal alone, so that it needs no network.

import * as z from 'zod/mini'
import { sign } from '../../audit/statement.ts'
import { TollgateError } from '../../errors.ts'
import { invalidOption, line, parseOptions } from '../../options.ts'
import type { Amount } from '../../sep/common/assets.ts'
import { Key, type SecretKey } from '../../stellar/keys.ts'
import type { Context } from '../context.ts'
import { TransferJournal } from '../transfers/journal.ts'
import type { Transfer, TransferRecord } from '../transfers/transfer.ts'
import { amountSchema, endsOf, type Proof, type ProofLeg, statementOf } from './proof.ts'

export type ProofOptions = {
  /** Names to show for the two parties. The journal keeps none. */
  sender?: string | undefined
  recipient?: string | undefined
  /** Signs the proof. A wallet or a contract account needs one. @default the ramp's `signer` */
  signer?: SecretKey | undefined
}

/** `no-proof`: there is no such transfer, or it is not complete. `invalid-proof`: it cannot be read. */
export class ProofError extends TollgateError<'no-proof' | 'invalid-proof'> {
  override name = 'ProofError'
}

const proofOptions = z.strictObject({
  sender: z.optional(line(200)),
  recipient: z.optional(line(200)),
  signer: z.optional(z.unknown()),
})

export async function makeProof(
  context: Context,
  transfer: Transfer | undefined,
  options: ProofOptions,
): Promise<Proof> {
  const { sender = null, recipient = null, signer } = parseOptions(proofOptions, options)
  if (!transfer)
    throw new ProofError('no-proof', 'The journal has no such transfer on this network.')
  const { id, account, state, createdAt, finishedAt, operatorFee = null } = transfer
  if (state !== 'completed') {
    throw new ProofError(
      'no-proof',
      `Transfer ${id} is ${state}. Only a completed one has a proof.`,
    )
  }
  const key = signer === undefined ? keyOf(context) : Key.from(signer, 'signer')
  const journal = new TransferJournal(context.journal)
  const legs = (transfer.legs ?? [transfer])
    .filter((leg) => leg.state === 'completed')
    .flatMap((leg) => journal.get(leg.id) ?? [])
    .map(legOf)
  const unsigned = {
    version: 1 as const,
    network: context.network.id,
    ...{ id, account, sender, recipient, ...endsOf(legs), operatorFee, legs },
    startedAt: new Date(createdAt).toISOString(),
    finishedAt: new Date(finishedAt ?? createdAt).toISOString(),
    signer: key.address,
  }
  return { ...unsigned, signature: await sign(key, statementOf(unsigned)) }
}

function keyOf({ account }: Context) {
  if (account?.signBytes && account.knownAddress) {
    return { address: account.knownAddress, sign: account.signBytes }
  }
  throw invalidOption('signer', 'must be a secret key, to sign a proof')
}

/** An anchor's figure that a proof cannot hold is left out, so that the proof can still be read. */
const readable = (figure: Amount | null) => amountSchema.safeParse(figure).data ?? null

function legOf(record: TransferRecord): ProofLeg {
  const { id, kind, anchor, anchorId, account, amountIn, amountOut, counterparty, hash } = record
  const [money, amount] = kind === 'top-up' ? [amountIn, amountOut] : [amountOut, amountIn]
  const other = counterparty?.address
  const [from = null, to] = kind === 'top-up' ? [other, account] : [account, other]
  if (!hash || !amount || !anchorId || !to) {
    throw new ProofError('no-proof', `The ledger has not shown the payment of transfer ${id}.`)
  }
  return {
    kind,
    anchor,
    reference: anchorId,
    bankReference: record.externalId?.trim() || null,
    money: readable(money),
    fee: readable(record.fee),
    payment: { hash, from, to, memo: counterparty?.memo ?? null, amount },
  }
}
