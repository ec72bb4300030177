import { spendableXlm } from '../stellar/accounts/accounts.ts'
import { baseOf } from '../stellar/address.ts'
import { inXlm } from '../stellar/amount.ts'
import { simulate } from '../stellar/rpc/simulate.ts'
import { diagnose, xlmShortfall } from '../stellar/tokens/diagnosis.ts'
import { invoke, transferCall } from '../stellar/tokens/transfer.ts'
import { sourceAuth } from '../stellar/transactions/auth.ts'
import type { Payout } from './payout.ts'
import {
  inclusionFee,
  MAX_FEE,
  type Plan,
  type Planning,
  postponeAll,
  refusalFor,
  refuseAll,
  transferOf,
} from './plan.ts'
import { balanceOf, roomOf } from './reservations.ts'

/** Plans one payout as a call of its token's `transfer`, which is simulated first. */
export async function planContractCall<Item extends Payout>(
  planning: Planning,
  payout: Item,
): Promise<Plan<Item>> {
  const { ledger, key, roles, feePayer, reservation, xlm } = planning
  const { token, to, amount } = payout
  const refuse = (reason: string) => refuseAll([payout], { side: 'sender', reason })
  const transfer = transferOf(payout, key.address)
  const call = transferCall(transfer)
  const operation = invoke(call, [sourceAuth(call)])
  const [balance, room] = [balanceOf(token.id, key.address), roomOf(token.id, baseOf(to))]
  // The simulation checks both holdings, but knows nothing of the batches on their way.
  const [simulation, { bid }, sender, receiver] = await Promise.all([
    simulate(ledger.rpc, operation, { source: key.address }),
    ledger.fees.read(),
    reservation.isShared(balance) ? token.holding(key.address) : undefined,
    reservation.isShared(room) ? token.holding(to) : undefined,
  ])
  if (!simulation.ok) {
    return refuseAll([payout], refusalFor(await diagnose(token, transfer, simulation.error, roles)))
  }

  const { sorobanData } = simulation
  const fee = inclusionFee(planning, bid, 1) + Number(sorobanData.resourceFee)
  if (fee > MAX_FEE) return refuse(`Its fee of ${inXlm(fee)} is over the cap of ${inXlm(MAX_FEE)}.`)
  const shortfall = xlmShortfall(feePayer, BigInt(fee), transfer, ledger.network)
  if (shortfall) return refuse(shortfall)

  const available = spendableXlm(feePayer.account)
  const fits = reservation.take([
    { of: balanceOf(xlm, feePayer.address), amount: BigInt(fee), available },
    { of: balance, amount, available: sender?.spendable },
    { of: room, amount, available: receiver?.room },
  ])
  if (!fits) return postponeAll([payout])
  const contents = { payouts: [payout], operations: [operation], sorobanData, bid }
  return { refused: new Map(), postponed: [], contents }
}
