import { appliedMovements, type Movement } from '../../stellar/tokens/movements.ts'
import { assetOf, type Context } from '../context.ts'
import { AnchorError } from '../errors.ts'

/** The transfers of an asset in a Stellar transaction that `fit`. Throws if there is none. */
export async function transfersIn(
  context: Context,
  { hash, asset }: { hash: string; asset: string },
  fit: (movement: Movement) => boolean,
): Promise<{ transfers: Movement[]; at: number }> {
  const { contractId } = assetOf(context, asset)
  const found = await context.ledger.rpc.call('getTransaction', { hash })
  if (found.status !== 'SUCCESS') {
    throw new AnchorError('not-on-ledger', `The RPC node shows no successful transaction ${hash}.`)
  }
  const transfers = appliedMovements(found.events?.contractEventsXdr.flat() ?? []).filter(
    (movement) => movement.token === contractId && fit(movement),
  )
  if (transfers.length > 0) return { transfers, at: found.createdAt * 1000 }
  throw new AnchorError(
    'not-on-ledger',
    `The Stellar transaction ${hash} has no payment of ${asset} that fits the transaction.`,
  )
}
