import type { Asset, xdr } from '@stellar/stellar-sdk/base'
import { BASE_RESERVE, spendableXlm } from '../stellar/accounts/accounts.ts'
import { baseOf } from '../stellar/address.ts'
import { inXlm } from '../stellar/amount.ts'
import { claimableBalance, classicPayment, createAccount } from '../stellar/tokens/classic.ts'
import { findObstacle } from '../stellar/tokens/diagnosis.ts'
import type { Holding } from '../stellar/tokens/token.ts'
import type { Payout, Refusal } from './payout.ts'
import {
  type Contents,
  inclusionFee,
  MAX_BATCH,
  MAX_FEE,
  type Plan,
  type Planning,
  postponeAll,
  refusalFor,
  refuseAll,
  transferOf,
} from './plan.ts'
import { balanceOf, type Need, roomOf } from './reservations.ts'

const MAX_AMOUNT = 2n ** 63n - 1n
const MIN_STARTING_BALANCE = 2n * BASE_RESERVE

/** The holdings that a payout touches, as the payouts before it in the batch leave them. */
type Holdings = { sender: Holding; receiver: Holding; senderXlm: Holding }

/** Whether a payout can go only as a classic operation. */
export const needsClassic = ({ memo, method = 'payment' }: Payout) =>
  memo !== undefined || method !== 'payment'

/** Plans up to 100 payouts of Stellar assets to accounts, as one classic operation each. */
export async function planClassic<Item extends Payout>(
  planning: Planning,
  waiting: Item[],
): Promise<Plan<Item>> {
  const { ledger, key, account, feePayer, reservation, xlm } = planning
  const maxBid = Math.floor(MAX_FEE / inclusionFee(planning, 1, MAX_BATCH))
  const bid = Math.min((await ledger.fees.read()).classicBid, maxBid)
  const fee = BigInt(inclusionFee(planning, bid, Math.min(waiting.length, MAX_BATCH)))
  const available = spendableXlm(feePayer.account)
  if (available < fee) {
    const reason = `The ${feePayer.role} ${feePayer.address} needs XLM for the fee.`
    return refuseAll(waiting, { side: 'sender', reason })
  }
  if (!reservation.take([{ of: balanceOf(xlm, feePayer.address), amount: fee, available }])) {
    return postponeAll(waiting)
  }

  // The fee is taken before any operation. A batch of plain payments from a sender that is not
  // `classic` leaves that check to the ledger.
  const countsFee =
    feePayer.address === key.address && (planning.classic || waiting.some(needsClassic))
  const spendable = spendableXlm(account) - (countsFee ? fee : 0n)
  const senderXlm: Holding = { ledger: ledger.rpc.latestLedger, spendable }

  // Each holding is read once, and then changed as the batch would change it.
  const holdings = new Map([[balanceOf(xlm, key.address), Promise.resolve(senderXlm)]])
  function holdingOf({ token }: Payout, address: string) {
    const name = balanceOf(token.id, address)
    const holding = holdings.get(name) ?? token.holding(address)
    holdings.set(name, holding)
    return holding
  }
  const sides = await Promise.all(
    waiting.map((payout) =>
      Promise.all([holdingOf(payout, key.address), holdingOf(payout, baseOf(payout.to))]),
    ),
  )

  const contents: Contents<Item> = { payouts: [], operations: [], bid }
  const plan: Plan<Item> = { refused: new Map(), postponed: [] }
  for (const [i, payout] of waiting.entries()) {
    const [asset, [sender, receiver] = []] = [await payout.token.asset(), sides[i]]
    if (!asset || !sender || !receiver || contents.payouts.length === MAX_BATCH) break
    const touched = { sender, receiver, senderXlm }
    const refusal = await check(planning, payout, touched)
    if (refusal) plan.refused.set(payout, refusal)
    else if (!reservation.take(needsOf(planning, payout, touched))) plan.postponed.push(payout)
    else {
      apply(payout, touched)
      contents.payouts.push(payout)
      contents.operations.push(operationFor(payout, asset))
    }
  }
  return contents.payouts.length > 0 ? { ...plan, contents } : plan
}

const creationOf = (to: string) => `creation ${baseOf(to)}`

/** Says why a payout's operation would fail, if it would. */
async function check(
  { key, roles, reservation }: Planning,
  payout: Payout,
  { sender, receiver, senderXlm }: Holdings,
): Promise<Refusal | undefined> {
  const { token, to, amount, method = 'payment' } = payout
  if (amount <= 0n || amount > MAX_AMOUNT) {
    return { side: 'sender', reason: 'The amount is outside the range that the network can pay.' }
  }
  if (method === 'create-account') {
    const account = `The account of the ${roles.receiver} ${to}`
    if (receiver.obstacle !== 'no-account') {
      return { side: 'payee', reason: `${account} already exists.` }
    }
    if (reservation.amounts.has(creationOf(to))) {
      return { side: 'payee', reason: `${account} is already being created.` }
    }
    if (amount < MIN_STARTING_BALANCE) {
      const reason = `A new account needs at least ${inXlm(MIN_STARTING_BALANCE)}.`
      return { side: 'sender', reason }
    }
  }

  // Only a payment needs a payee that can already hold the asset.
  const payee = method === 'payment' ? receiver : { ledger: receiver.ledger }
  const obstacle = await findObstacle(
    token,
    transferOf(payout, key.address),
    [sender, payee],
    roles,
  )
  if (obstacle) return refusalFor(obstacle)

  const xlmLeft = (senderXlm.spendable ?? 0n) - (sender === senderXlm ? amount : 0n)
  if (method === 'claimable-balance' && xlmLeft < BASE_RESERVE) {
    const reason = `The ${roles.sender} ${key.address} needs ${inXlm(BASE_RESERVE)} for the reserve of a claimable balance.`
    return { side: 'sender', reason }
  }
  return undefined
}

function needsOf(
  { key, xlm }: Planning,
  { token, to, amount, method }: Payout,
  { sender, receiver, senderXlm }: Holdings,
): Need[] {
  const debit = { of: balanceOf(token.id, key.address), amount, available: sender.spendable }
  if (method === 'create-account') return [debit, { of: creationOf(to), amount: 1n, available: 1n }]
  if (method === 'claimable-balance') {
    const of = balanceOf(xlm, key.address)
    return [debit, { of, amount: BASE_RESERVE, available: senderXlm.spendable }]
  }
  return [debit, { of: roomOf(token.id, baseOf(to)), amount, available: receiver.room }]
}

function apply({ amount, method = 'payment' }: Payout, { sender, receiver, senderXlm }: Holdings) {
  if (sender.spendable !== undefined) sender.spendable -= amount
  if (method === 'payment' && receiver.room !== undefined) receiver.room -= amount
  if (method === 'claimable-balance' && senderXlm.spendable !== undefined) {
    senderXlm.spendable -= BASE_RESERVE
  }
}

function operationFor({ to, amount, method }: Payout, asset: Asset): xdr.Operation {
  if (method === 'create-account') return createAccount(baseOf(to), amount)
  if (method === 'claimable-balance') return claimableBalance(baseOf(to), asset, amount)
  return classicPayment(to, asset, amount)
}
