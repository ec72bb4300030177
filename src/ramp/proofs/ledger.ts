// Checks a leg's payment against its transaction, from the RPC node or else from Horizon.

import { unitsOf } from '../../sep/common/amounts.ts'
import { codeOf, isStellarAsset, usdcAssetId } from '../../sep/common/assets.ts'
import { baseOf, isAddress, muxedIdOf } from '../../stellar/address.ts'
import type { Memo } from '../../stellar/memo.ts'
import type { Network } from '../../stellar/network.ts'
import { assetNamed } from '../../stellar/tokens/currency.ts'
import type { Context } from '../context.ts'
import { type Horizon, HorizonError } from '../horizon.ts'
import type { Proof, ProofCheck, ProofLeg } from './proof.ts'
import { type Applied, fromHorizon, fromNode, type Moved } from './transaction.ts'

type Parts = { context: Context; horizon: Horizon | undefined; proof: Proof }

const result = (status: ProofCheck['status'], message: string): ProofCheck => ({
  part: 'payment',
  status,
  message,
})

export async function checkPayment(
  { context, horizon, proof }: Parts,
  leg: ProofLeg,
): Promise<ProofCheck> {
  const { network, ledger } = context
  const { hash, amount } = leg.payment
  const asset = isStellarAsset(amount.asset)
    ? assetNamed(amount.asset.slice('stellar:'.length))
    : undefined
  if (!asset) return result('failed', `${amount.asset} is not a Stellar asset.`)
  // The token is told by its contract, since any contract can name any asset in an event.
  const token = asset.contractId(network.passphrase)

  const found = await ledger.rpc.call('getTransaction', { hash })
  if (found.status !== 'NOT_FOUND') {
    return compare(leg, network, token, found.status === 'SUCCESS' ? fromNode(found) : 'failed')
  }

  let advice = horizon
    ? 'Horizon lacks it too. Try one with full history.'
    : 'Give the URL of a Horizon server.'
  try {
    const applied = horizon && (await fromHorizon(horizon, network, hash, { asset, token }))
    if (applied) return compare(leg, network, token, applied)
  } catch (error) {
    if (!(error instanceof HorizonError)) throw error
    advice = error.message
  }
  const { oldestLedgerCloseTime: oldest = Infinity, latestLedgerCloseTime: latest } = found
  if (Date.parse(proof.startedAt) < oldest * 1000) {
    return result(
      'unconfirmed',
      `The node's history does not reach back to transaction ${hash}. ${advice}`,
    )
  }
  return Date.parse(proof.finishedAt) > latest * 1000
    ? result('unconfirmed', `The node has no transaction ${hash} yet. Try again.`)
    : result('failed', `The ledger has no transaction ${hash}.`)
}

function compare(leg: ProofLeg, network: Network, token: string, applied: Applied | 'failed') {
  const { hash, from, to, amount } = leg.payment
  if (applied === 'failed') return result('failed', `Transaction ${hash} failed.`)
  const { ledger, closedAt, movements, memo, isWhole } = applied
  const what = `${amount.amount} ${codeOf(amount.asset)} (${amount.asset}) from ${from ?? 'a claimable balance'} to ${to}`
  if (
    movements.some(
      (moved) => moved.token === token && isPayment(moved, leg) && hasMemo(moved, memo, leg),
    )
  ) {
    const when = `ledger ${ledger}, ${new Date(closedAt).toISOString()}`
    // Anyone can issue a token of any code, and pay any amount of it.
    const isKnown = ['stellar:native', usdcAssetId(network)].includes(amount.asset)
    const warning = isKnown ? '' : " The token is not the network's USDC, so check its issuer."
    return result('confirmed', `Transaction ${hash} (${when}) moved ${what}.${warning}`)
  }
  return isWhole
    ? result('failed', `Transaction ${hash} does not move ${what}, with the proof's memo.`)
    : result(
        'unconfirmed',
        `Transaction ${hash} succeeded, and only its events can show that it moved ${what}. Use an RPC node that has them.`,
      )
}

const isPayment = (moved: Moved, { payment: { from, to, amount } }: ProofLeg) =>
  (from ? moved.from === from : moved.from?.startsWith('B')) &&
  isAddress(to) &&
  moved.to === baseOf(to) &&
  moved.amount === unitsOf(amount.amount) &&
  !/\.\d{7}0*[1-9]/.test(amount.amount)

/** The memo says whose payment it is at the anchor, so only a top-up's proof may leave it out. */
function hasMemo(moved: Moved, ofTransaction: Memo | undefined, { kind, payment }: ProofLeg) {
  const is = (memo: Memo | undefined) =>
    memo?.type === payment.memo?.type && memo?.value === payment.memo?.value
  const muxedId = muxedIdOf(payment.to)
  // The event of a payment to the asset's issuer has no muxed id.
  if (muxedId !== undefined)
    return (moved.kind === 'burn' || moved.muxedId === muxedId) && is(ofTransaction)
  // A contract account can send an id memo only as the id of a muxed address.
  const memo: Memo | undefined =
    moved.muxedId === undefined ? ofTransaction : { type: 'id', value: `${moved.muxedId}` }
  return is(memo) || (kind === 'top-up' && !payment.memo)
}
