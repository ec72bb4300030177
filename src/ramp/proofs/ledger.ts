// Looks a proof's payment up on the ledger.

import { unitsOf } from '../../sep/common/amounts.ts'
import { codeOf, isStellarAsset } from '../../sep/common/assets.ts'
import { baseOf, isAddress, muxedIdOf } from '../../stellar/address.ts'
import { assetNamed } from '../../stellar/tokens/currency.ts'
import { appliedMovements, type Movement } from '../../stellar/tokens/movements.ts'
import type { Context } from '../context.ts'
import type { Proof, ProofCheck, ProofLeg } from './proof.ts'

type Payment = ProofLeg['payment']

export async function checkPayment(
  context: Context,
  proof: Proof,
  payment: Payment,
): Promise<ProofCheck> {
  const { hash, from, to, amount } = payment
  const what = `${amount.amount} ${codeOf(amount.asset)} (${amount.asset}) ${from ? `from ${from} ` : ''}to ${to}`
  const result = (status: ProofCheck['status'], message: string) => ({
    part: 'payment' as const,
    status,
    message,
  })
  const { rpc } = context.ledger
  const found = await rpc.call('getTransaction', { hash })
  if (found.status === 'NOT_FOUND') {
    const { oldestLedgerCloseTime = Number.POSITIVE_INFINITY } = found
    return Date.parse(proof.startedAt) < oldestLedgerCloseTime * 1000
      ? result('unconfirmed', `The node's history does not reach back to transaction ${hash}.`)
      : result('failed', `The ledger has no transaction ${hash}.`)
  }
  if (found.status === 'FAILED') return result('failed', `Transaction ${hash} failed.`)
  const movements = appliedMovements(found.events?.contractEventsXdr.flat() ?? [])
  if (!movements.some((movement) => isPayment(context, movement, payment))) {
    return result('failed', `Transaction ${hash} does not move ${what}.`)
  }
  const when = `ledger ${found.ledger}, ${new Date(found.createdAt * 1000).toISOString()}`
  return result('confirmed', `Transaction ${hash} (${when}) moved ${what}.`)
}

/** The token is told by its contract, since any contract can name any asset in an event. */
function isPayment({ network }: Context, movement: Movement, { from, to, memo, amount }: Payment) {
  const asset = isStellarAsset(amount.asset) && assetNamed(amount.asset.slice('stellar:'.length))
  if (!asset || !isAddress(to) || /\.\d{7}0*[1-9]/.test(amount.amount)) return false
  const muxedId = muxedIdOf(to)
  // An event has a muxed destination's id in place of the memo, and a payment to an issuer has neither.
  const hasMemo =
    movement.kind === 'burn' ||
    (muxedId === undefined
      ? !memo || (movement.memo?.type === memo.type && movement.memo.value === memo.value)
      : movement.muxedId === muxedId)
  return (
    movement.token === asset.contractId(network.passphrase) &&
    movement.from === (from ?? movement.from) &&
    movement.to === baseOf(to) &&
    movement.amount === unitsOf(amount.amount) &&
    hasMemo
  )
}
