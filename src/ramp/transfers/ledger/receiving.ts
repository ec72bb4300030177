// What a top-up does on the ledger: the trustline, claiming a claimable balance, and finding the
// tokens. The anchor's word that it has paid counts for nothing until the ledger shows them.

import { type Asset, xdr } from '@stellar/stellar-sdk/base'
import { isHex } from '../../../audit/statement.ts'
import { decimalOf, unitsOf } from '../../../sep/common/amounts.ts'
import { codeOf } from '../../../sep/common/assets.ts'
import type { SepTransaction } from '../../../sep/common/transactions.ts'
import { BASE_RESERVE } from '../../../stellar/accounts/accounts.ts'
import { isContract, toAccountId } from '../../../stellar/address.ts'
import {
  appliedMovements,
  listedMovement,
  type Movement,
  movementFilter,
} from '../../../stellar/tokens/movements.ts'
import type { Run } from '../run.ts'
import { follow, inTurn, signOperation } from './account.ts'

const MAX_LIMIT = 2n ** 63n - 1n
/** How far back, and through how many payments, to look for a top-up that has no hash. */
const SEARCH = { ledgers: 9000, payments: 1000 }

const MAX_REFUNDS = 20

const operationOf = (body: xdr.OperationBody) => new xdr.Operation({ sourceAccount: null, body })

const changeTrust = (asset: Asset) =>
  operationOf(
    xdr.OperationBody.changeTrust(
      new xdr.ChangeTrustOp({ line: asset.toChangeTrustXdrObject(), limit: MAX_LIMIT }),
    ),
  )

const claimBalance = (balanceId: xdr.ClaimableBalanceId) =>
  operationOf(
    xdr.OperationBody.claimClaimableBalance(new xdr.ClaimClaimableBalanceOp({ balanceId })),
  )

/** Adds the asset's trustline if it is missing. `ifPossible` leaves an account without XLM as it is. */
export async function addTrustline(run: Run, { ifPossible = false } = {}): Promise<void> {
  const { account } = run.record
  const asset = run.token.knownAsset
  if (!asset || isContract(account)) return
  await inTurn(run, async () => {
    if ((await run.token.holding(account)).obstacle !== 'no-trustline') return
    const signed = await signOperation(run, changeTrust(asset), BASE_RESERVE)
    if (typeof signed === 'string' && ifPossible) return
    if (typeof signed !== 'string') run.report('trustline')
    const outcome =
      typeof signed === 'string' ? { reason: signed } : await follow(run, signed, true)
    if (!('reason' in outcome)) return
    // A trustline that was sent before a crash may have landed in its place.
    if ((await run.token.holding(account)).obstacle !== 'no-trustline') return
    throw run.error(
      'cannot-receive',
      `No trustline for ${asset.code} could be added. ${outcome.reason}`,
    )
  })
}

/** Tokens that the ledger shows arriving in the account. */
export type Credit = { hash: string; amount: bigint; from?: string | undefined }

/** Looks for the tokens of a top-up that its anchor calls complete, and claims them if need be. */
export async function findCredit(
  run: Run,
  transaction: SepTransaction,
): Promise<Credit | undefined> {
  const { claimable_balance_id: balance, stellar_transaction_id: hash } = transaction
  if (balance) return claim(run, balance)
  if (!hash) return searchForCredit(run, transaction.amount_out)
  return isHex(hash, 32) ? creditIn(run, hash.toLowerCase()) : undefined
}

/** The tokens that the ledger shows in the refund's payments. Gives zero until it shows them all. */
export async function findRefund(run: Run, { refunds }: SepTransaction): Promise<bigint> {
  const payments = (refunds?.payments ?? []).filter(({ id }) => isHex(id, 32)).slice(0, MAX_REFUNDS)
  let total = 0n
  for (const [hash, said] of new Map(
    payments.map(({ id, amount }) => [id.toLowerCase(), amount]),
  )) {
    const credit = await creditIn(run, hash, said)
    if (!credit) return 0n
    total += credit.amount
  }
  return total
}

/** SEP-6 lets an anchor name no transaction. A payment of exactly its amount then counts. */
async function searchForCredit(run: Run, said: string | undefined): Promise<Credit | undefined> {
  const { account, since, amountOut } = run.record
  const { rpc } = run.context.ledger
  const amount = said ?? amountOut?.amount
  const { latestLedger, oldestLedger } = await rpc.tip()
  if (!amount || latestLedger <= since) return undefined
  const { events } = await rpc.call('getEvents', {
    startLedger: Math.max(since + 1, latestLedger - SEARCH.ledgers, oldestLedger),
    filters: [movementFilter({ token: run.token.id, to: account })],
    pagination: { limit: SEARCH.payments },
  })
  for (const event of events) {
    if (listedMovement(event)?.amount !== unitsOf(amount)) continue
    const credit = await creditIn(run, event.txHash)
    if (credit) return credit
  }
  return undefined
}

/** `said` is the amount that the anchor names, which picks the credit if there are several. */
async function creditIn(
  run: Run,
  hash: string,
  said = run.record.amountOut?.amount,
): Promise<Credit | undefined> {
  const { id, account, since } = run.record
  const { ledger, memo } = run.context
  const found = await ledger.rpc.call('getTransaction', { hash })
  if (found.status !== 'SUCCESS' || found.ledger <= since) return undefined
  const isOurs = (movement: Movement) =>
    movement.token === run.token.id &&
    movement.to === account &&
    movement.from !== account &&
    Boolean(movement.amount) &&
    (!memo || movement.memo?.value === memo)
  const promised = said && unitsOf(said)
  // A batch can hold several of our top-ups. A fee bump has two hashes, so its place names a credit.
  const credits = appliedMovements(found.events?.contractEventsXdr.flat() ?? [])
    .flatMap((movement, i) =>
      isOurs(movement)
        ? {
            amount: movement.amount ?? 0n,
            from: movement.from,
            name: `${found.ledger} ${found.applicationOrder} ${i}`,
          }
        : [],
    )
    .toSorted((a, b) => Number(b.amount === promised) - Number(a.amount === promised))
  const credit = credits.find(({ name }) =>
    run.journal.countCredit(`${ledger.network.id} ${name}`, id),
  )
  return credit && { hash, amount: credit.amount, from: credit.from }
}

async function claim(run: Run, balanceId: string): Promise<Credit | undefined> {
  if (!run.record.claim) {
    const balance = await claimableBalance(run, balanceId)
    if (!balance) return undefined
    await addTrustline(run)
    await inTurn(run, async () => {
      run.report('claiming')
      const signed = await signOperation(run, claimBalance(balance.balanceId))
      if (typeof signed === 'string') throw cannotClaim(run, signed)
      // A claimed balance leaves the ledger, so after a crash only this record leads to it.
      run.save({ claim: { ...signed, amount: decimalOf(balance.amount) } })
    })
  }
  const { claim: pending } = run.record
  const outcome = pending && (await inTurn(run, () => follow(run, pending)))
  if (pending && outcome?.is === 'landed')
    return { hash: outcome.landing.hash, amount: unitsOf(pending.amount) }
  run.save({ claim: undefined })
  if (outcome && 'reason' in outcome && outcome.costly) throw cannotClaim(run, outcome.reason)
  return undefined
}

const cannotClaim = (run: Run, why: string) =>
  run.error(
    'cannot-receive',
    `The ${codeOf(run.record.asset)} waits in a claimable balance. ${why}`,
  )

/** The balance with this id, if it is new, holds our asset and names us as a claimant. */
async function claimableBalance(run: Run, hex: string) {
  if (!/^(0{8})?[\da-f]{64}$/i.test(hex) || isContract(run.record.account)) return undefined
  const balanceId = xdr.ClaimableBalanceId.fromXdr(hex.toLowerCase().padStart(72, '0'), 'hex')
  const key = xdr.LedgerKey.claimableBalance(
    new xdr.LedgerKeyClaimableBalance({ balanceId }),
  ).toXdr('base64')
  const snapshot = await run.context.ledger.entries.read([key])
  const data = snapshot.data(key)
  if (data?.type !== 'claimableBalance' || (snapshot.modifiedAt(key) ?? 0) <= run.record.since)
    return undefined
  const { asset, claimants } = data.claimableBalance
  const us = toAccountId(run.record.account).toXdr('hex')
  const isOurs = claimants.some(({ v0 }) => v0.destination.toXdr('hex') === us)
  const isOurAsset = asset.toXdr('hex') === run.token.knownAsset?.toXdrObject().toXdr('hex')
  return isOurs && isOurAsset ? data.claimableBalance : undefined
}
