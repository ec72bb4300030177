// Chooses the payouts for one transaction. One failing operation fails them all, so each payout is
// checked against the ledger first, and one that could not land is left out.

import type { Asset, xdr } from '@stellar/stellar-sdk/base'
import { nextSequence } from '../stellar/accounts/sequence.ts'
import { isAddress, isContract } from '../stellar/address.ts'
import type { Ledger } from '../stellar/ledger.ts'
import { parseMemo } from '../stellar/memo.ts'
import { resolveCurrency } from '../stellar/tokens/currency.ts'
import type { ChannelLease } from '../store/sponsor/channels.ts'
import { needsClassic, planClassic } from './classic-plan.ts'
import { planContractCall } from './contract-plan.ts'
import type { Payout, Refusal } from './payout.ts'
import { type Contents, type LeftOut, type Plan, type Planning, refuseAll } from './plan.ts'
import type { InFlight, Reservations } from './reservations.ts'
import type { Sender } from './sender.ts'

/** A transaction that has not landed by then never can, so its payouts can be tried again. */
const VALID_SECONDS = 120

/** A transaction that is ready to be signed. */
export type Batch<Item> = Contents<Item> &
  InFlight & {
    /** The sender's account. */
    account: xdr.AccountEntry
    /** The ledger at which the source was read. */
    since: number
    /** When the latest ledger closed, in seconds. */
    closeTime: number
    maxTime: number
  }

/** A transaction has one memo, so payouts can share it only if this is the same for them. */
export const groupOf = ({ memo }: Payout) => (memo ? `${memo.type} ${memo.value}` : '')

/**
 * Plans a transaction from the leased account, for the first payout and those that can go with it.
 * Gives `undefined` if that account is a channel that is not on the ledger.
 */
export async function planBatch<Item extends Payout>(
  { ledger, sender, reservations }: { ledger: Ledger; sender: Sender; reservations: Reservations },
  waiting: [Item, ...Item[]],
  { address: source, sequence: lastUsed }: Pick<ChannelLease, 'address' | 'sequence'>,
): Promise<(LeftOut<Item> & { batch?: Batch<Item> }) | undefined> {
  const { key, roles, sponsor } = sender
  const payer = sponsor
    ? { role: 'sponsor', address: sponsor.key.address }
    : { role: roles.sender, address: key.address }
  const reservation = await reservations.open(source)
  const [{ account }, paying, from, tip, assets] = await Promise.all([
    ledger.entries.account(key.address),
    ledger.entries.account(payer.address),
    ledger.entries.account(source),
    ledger.rpc.tip(),
    Promise.all(waiting.map(assetOf)),
  ])
  const missing = (party: string) =>
    refuseAll(waiting, { side: 'sender', reason: `The ${party} does not exist on this network.` })
  if (!account) return missing(`${roles.sender} ${key.address}`)
  if (!paying.account) return missing(`${payer.role} ${payer.address}`)
  if (!from.account) return undefined

  const xlm = resolveCurrency('XLM', ledger.network).id
  const feePayer = { ...payer, account: paying.account }
  const planning = { ...sender, ledger, xlm, account, feePayer, reservation }
  const { contents, ...leftOut } = await planFirst(planning, waiting, assets)
  if (!contents) return leftOut
  const closeTime = tip.latestLedgerCloseTime
  const sequence = nextSequence(from.account.seqNum, lastUsed)
  const expiresAt = ledger.clock.now() + VALID_SECONDS * 1000
  const times = { since: from.ledger, closeTime, maxTime: closeTime + VALID_SECONDS, expiresAt }
  return { ...leftOut, batch: { ...contents, ...times, source, sequence, account, reservation } }
}

type Lookup = { asset?: Asset | undefined; failure?: { error: unknown } }

/** The Stellar asset that a classic operation would send. Only an account can receive one. */
async function assetOf({ to, token }: Payout): Promise<Lookup> {
  if (isContract(to)) return {}
  try {
    return { asset: await token.asset() }
  } catch (error) {
    return { failure: { error } }
  }
}

async function planFirst<Item extends Payout>(
  planning: Planning,
  waiting: [Item, ...Item[]],
  lookups: Lookup[],
): Promise<Plan<Item>> {
  const [[first], [{ asset, failure } = {}]] = [waiting, lookups]
  const fail = (error: unknown): Plan<Item> => ({
    refused: new Map(),
    postponed: [],
    failed: { payout: first, error },
  })
  const wantsClassic = planning.classic || needsClassic(first)
  if (failure && wantsClassic) return fail(failure.error)
  const refusal = flawIn(first, asset, planning)
  if (refusal) return refuseAll([first], refusal)

  // A payout with a flaw, or whose token cannot be looked up, is dealt with once it is the first.
  const together = waiting.filter((payout, i) => {
    const { asset } = lookups[i] ?? {}
    return asset && groupOf(payout) === groupOf(first) && !flawIn(payout, asset, planning)
  })
  // By default a lone payout is a contract call even if a classic payment would do. The network
  // defers an account's classic transactions while that account pays the fees of queued contract
  // calls.
  if (asset && (wantsClassic || together.length > 1)) return planClassic(planning, together)
  return planContractCall(planning, first).catch(fail)
}

/** Says why a payout cannot be sent, whatever the ledger holds. */
function flawIn(
  { to, memo, method = 'payment' }: Payout,
  asset: Asset | undefined,
  { roles }: Sender,
): Refusal | undefined {
  const payee = (reason: string): Refusal => ({ side: 'payee', reason })
  if (!isAddress(to)) return payee(`The address of the ${roles.receiver} is not valid.`)
  if (memo && !parseMemo(memo.type, memo.value)) return payee('The memo is not valid.')
  if (isContract(to) && (memo || method !== 'payment')) {
    return payee(
      `The ${roles.receiver} ${to} is a contract, which takes only a payment with no memo.`,
    )
  }
  if (memo && !asset) return payee('A memo can be sent only with a Stellar asset.')
  if (method === 'create-account' && !asset?.isNative()) {
    return { side: 'sender', reason: 'An account can be created only with XLM.' }
  }
  if (method === 'claimable-balance' && !asset) {
    return { side: 'sender', reason: 'A claimable balance can hold only a Stellar asset.' }
  }
  return undefined
}
