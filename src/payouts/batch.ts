import type { xdr } from '@stellar/stellar-sdk/base'
import { minTimeFor } from '../protocol/charge.ts'
import { spendableXlm } from '../stellar/accounts/accounts.ts'
import { nextSequence } from '../stellar/accounts/sequence.ts'
import { inXlm } from '../stellar/amount.ts'
import { randomBytes } from '../stellar/crypto.ts'
import type { Key } from '../stellar/keys.ts'
import type { Ledger } from '../stellar/ledger.ts'
import { simulate } from '../stellar/rpc/simulate.ts'
import { diagnose, findObstacle, xlmShortfall } from '../stellar/tokens/diagnosis.ts'
import type { Holding } from '../stellar/tokens/token.ts'
import { classicPayment, invoke, type Transfer, transferCall } from '../stellar/tokens/transfer.ts'
import { sourceAuth } from '../stellar/transactions/auth.ts'
import {
  buildTransaction,
  signTransaction,
  type TransactionPlan,
} from '../stellar/transactions/envelope.ts'
import { describe, storable } from '../stellar/transactions/submission.ts'
import type { Payout, SignedPayout } from './payout.ts'

// Chooses the payouts for one transaction, and signs it. One failing operation fails them all, so
// each payout is checked against the ledger first, and one that could not land is left out.

/** The most operations that the network takes in one transaction. */
export const MAX_BATCH = 100
/** A transaction that has not landed by then never can, so its payouts can be tried again. */
const VALID_SECONDS = 120
/** The highest fee for a transaction, in stroops. 1 XLM covers the rent on a contract's balance. */
const MAX_FEE = 10_000_000

/** The account that pays. `roles` are the words for it and its payees in error messages. */
export type Sender = { key: Key; roles: { sender: string; receiver: string } }

/** A payout that is not named here waits for a later transaction. */
export type Batch<Item> = {
  signed: SignedPayout<Item>[]
  refused: Map<Item, string>
  /** A payout that the node could not be asked about. The others may still go. */
  failed?: { payout: Item; error: unknown }
}

type Plan<Item> = Pick<TransactionPlan, 'operations' | 'bid' | 'sorobanData'> & {
  payouts: Item[]
  refused: Map<Item, string>
}
type Planning = Sender & { ledger: Ledger; account: xdr.AccountEntry }

/** Signs a transaction for the first payout and those that can go with it. It sends nothing. */
export async function signBatch<Item extends Payout>(
  ledger: Ledger,
  sender: Sender,
  waiting: [Item, ...Item[]],
  lastUsedSequence: string,
): Promise<Batch<Item>> {
  const source = sender.key.address
  const [{ account, ledger: since }, tip, canBatch] = await Promise.all([
    ledger.entries.account(source),
    ledger.rpc.tip(),
    Promise.all(waiting.map(canBeBatched)),
  ])
  if (!account) {
    const reason = `The ${sender.roles.sender} ${source} does not exist on this network.`
    return { signed: [], refused: new Map(waiting.map((payout) => [payout, reason])) }
  }

  // A single payout is sent as a contract call even if a classic payment would do. The network
  // defers an account's classic transactions while that account pays the fees of queued contract
  // calls.
  const batchable = waiting.filter((_, i) => canBatch[i])
  const planning = { ...sender, ledger, account }
  let planned: Plan<Item>
  if (canBatch[0] && batchable.length > 1) planned = await planPayments(planning, batchable)
  else {
    try {
      planned = await planContractCall(planning, waiting[0])
    } catch (error) {
      return { signed: [], refused: new Map(), failed: { payout: waiting[0], error } }
    }
  }
  const { payouts, refused, ...plan } = planned
  if (payouts.length === 0) return { signed: [], refused }

  const tx = buildTransaction({
    ...plan,
    source,
    sequence: nextSequence(account.seqNum, lastUsedSequence),
    // Without a random part, two stores that share the account could sign the same transaction for
    // two payouts, and each would book it as its own.
    minTime: minTimeFor(false, randomUint32(), tip.latestLedgerCloseTime),
    maxTime: tip.latestLedgerCloseTime + VALID_SECONDS,
  })
  const envelope = await signTransaction(tx, [sender.key], ledger.network)
  const { hash, signed } = describe(envelope, ledger.network)
  const shared = { since, envelope: signed, hashes: [hash] }
  const submissionOf = (payout: Item, operation: number) => ({
    payout,
    submission: { ...shared, transfer: storable(transferOf(payout, source)), operation },
  })
  return { signed: payouts.map(submissionOf), refused }
}

const randomUint32 = () => new DataView(randomBytes(4).buffer).getUint32(0)

/**
 * A classic payment can carry only a Stellar asset, and only to an account. If the token cannot be
 * looked up, the payout goes alone, so that its error fails no other.
 */
const canBeBatched = async ({ to, token }: Payout) =>
  to.startsWith('G') && (await token.asset().catch(() => undefined)) !== undefined

const transferOf = ({ token, to, amount }: Payout, from: string): Transfer => ({
  token: token.id,
  from,
  to,
  amount,
})

async function planPayments<Item extends Payout>(
  { ledger, key, roles, account }: Planning,
  waiting: Item[],
): Promise<Plan<Item>> {
  const bid = Math.min((await ledger.fees.read()).classicBid, MAX_FEE / MAX_BATCH)
  const fee = BigInt(bid * Math.min(waiting.length, MAX_BATCH))
  const plan: Plan<Item> = { payouts: [], refused: new Map(), operations: [], bid }
  if (spendableXlm(account) < fee) {
    const reason = `The ${roles.sender} ${key.address} needs XLM for the fee.`
    return { ...plan, refused: new Map(waiting.map((payout) => [payout, reason])) }
  }

  // Each holding is read once, and then changed as the batch would change it.
  const holdings = new Map<string, Promise<Holding>>()
  function holdingOf({ token }: Payout, address: string) {
    const name = `${token.id} ${address}`
    const holding = holdings.get(name) ?? token.holding(address)
    holdings.set(name, holding)
    return holding
  }
  const sides = await Promise.all(
    waiting.map((payout) =>
      Promise.all([holdingOf(payout, key.address), holdingOf(payout, payout.to)]),
    ),
  )
  for (const [i, payout] of waiting.entries()) {
    const [asset, [sender, receiver] = []] = [await payout.token.asset(), sides[i]]
    if (!asset || !sender || !receiver || plan.payouts.length === MAX_BATCH) break
    const transfer = transferOf(payout, key.address)
    const obstacle = await findObstacle(payout.token, transfer, [sender, receiver], roles)
    if (obstacle) {
      plan.refused.set(payout, obstacle.reason)
      continue
    }
    if (sender.spendable !== undefined) sender.spendable -= payout.amount
    if (receiver.room !== undefined) receiver.room -= payout.amount
    plan.payouts.push(payout)
    plan.operations.push(classicPayment(payout.to, asset, payout.amount))
  }
  return plan
}

async function planContractCall<Item extends Payout>(
  { ledger, key, roles, account }: Planning,
  payout: Item,
): Promise<Plan<Item>> {
  const refuse = (reason: string) => ({
    payouts: [],
    operations: [],
    refused: new Map([[payout, reason]]),
  })
  const transfer = transferOf(payout, key.address)
  const call = transferCall(transfer)
  const operation = invoke(call, [sourceAuth(call)])
  const [simulation, { bid }] = await Promise.all([
    simulate(ledger.rpc, operation, { source: key.address }),
    ledger.fees.read(),
  ])
  if (!simulation.ok)
    return refuse((await diagnose(payout.token, transfer, simulation.error, roles)).reason)

  const { sorobanData } = simulation
  const fee = bid + Number(sorobanData.resourceFee)
  if (fee > MAX_FEE) return refuse(`Its fee of ${inXlm(fee)} is over the cap of ${inXlm(MAX_FEE)}.`)
  const shortfall = xlmShortfall(
    { address: key.address, account },
    BigInt(fee),
    transfer,
    ledger.network,
  )
  if (shortfall) return refuse(shortfall)
  return { payouts: [payout], refused: new Map(), operations: [operation], sorobanData, bid }
}
