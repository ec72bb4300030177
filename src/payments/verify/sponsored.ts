import type { xdr } from '@stellar/stellar-sdk/base'
import { verificationFailed } from '../../protocol/refusal.ts'
import { fromScAddress, fromSource, ZERO_ACCOUNT } from '../../stellar/address.ts'
import type { Holding } from '../../stellar/tokens/token.ts'
import { invoke, type Transfer } from '../../stellar/tokens/transfer.ts'
import { addressCredentials } from '../../stellar/transactions/auth.ts'
import type { Envelope } from '../../stellar/transactions/envelope.ts'
import type { Submission, TimeWindow } from '../../stellar/transactions/submission.ts'
import type { Funds } from '../../store/sponsor/sponsorship.ts'
import type { WaitLimit } from '../../traffic/clock.ts'
import type { Context } from '../context.ts'
import type { SponsorSettings } from '../options.ts'
import { checkAuthFee, withoutSpareSignatures } from './auth-cost.ts'
import { checkAuth, checkAuthExpiry, checkCall, checkMaxTime } from './call.ts'
import { checkSimulation } from './simulation.ts'
import { type Presented, windowOf } from './terms.ts'

export type VerifiedSponsored = {
  mode: 'sponsored'
  transfer: Transfer
  since: number
  window: TimeWindow
  auth: NonNullable<Submission['auth']>
  /**
   * The operation, rebuilt from the call and its auth entry. Nothing else from the client is kept.
   */
  operation: xdr.Operation
  /** The resources and resource fee, from our own simulation. */
  sorobanData: xdr.SorobanTransactionData
  funds: Funds | undefined
}

/** What verification needs to ask of the sponsor. */
export type SponsorChecks = {
  settings: SponsorSettings
  /** Derives the channels' keys without blocking, so that `owns` is quick. */
  prepare(): Promise<void>
  owns(address: string): boolean
  /** Throws if no more payments can wait for a channel, which spares the node a simulation. */
  assertRoom(): void
}

/**
 * Verifies a payer's signed auth entry, for a transfer that the sponsor will send and pay the fee
 * of.
 */
export async function verifySponsored(
  context: Context,
  sponsor: SponsorChecks,
  envelope: Envelope,
  presented: Presented,
  { signal }: WaitLimit,
): Promise<VerifiedSponsored> {
  const { ledger, token, clock } = context
  const msLeft = presented.expiresAt - clock.now()
  const { tx } = envelope.inner
  const checked = checkCall(tx, presented, ledger.network)
  const { transfer } = checked

  await sponsor.prepare()
  const sources = [tx.sourceAccount, checked.operation.sourceAccount ?? []].flat().map(fromSource)
  const authorisers = checked.auth
    .flatMap((entry) => addressCredentials(entry) ?? [])
    .map(({ address }) => fromScAddress(address))
  if ([transfer.from, ...sources, ...authorisers].some((address) => sponsor.owns(address))) {
    throw verificationFailed(
      "The server's own accounts cannot be the source, the payer or an authoriser.",
    )
  }
  if (envelope.bump || sources.some((source) => source !== ZERO_ACCOUNT)) {
    throw verificationFailed(
      `The server pays the fee: the source must be ${ZERO_ACCOUNT}, with no fee bump.`,
    )
  }
  checkMaxTime(tx)
  const { entry: presentedEntry, credentials } = checkAuth(checked)
  if (!credentials)
    throw verificationFailed("The auth entry's credentials must be ADDRESS or ADDRESS_V2.")

  sponsor.assertRoom()
  const entry = await withoutSpareSignatures(context, presentedEntry, transfer.from)
  const operation = invoke(checked.call, [entry])
  const [simulation, holding] = await Promise.all([
    checkSimulation(context, operation, transfer, { signal }),
    token.holding(transfer.from),
  ])
  const expiry = credentials.signatureExpirationLedger
  checkAuthExpiry(expiry, ledger.rpc.latestLedger, msLeft)
  const { resourceFee } = simulation.sorobanData
  await checkAuthFee(context, sponsor.settings, { entry, transfer, resourceFee }, signal)
  return {
    mode: 'sponsored',
    transfer,
    since: simulation.ledger,
    window: windowOf(presented),
    auth: { nonce: `${credentials.nonce}`, expiry },
    operation,
    sorobanData: simulation.sorobanData,
    funds: fundsIn(holding),
  }
}

export function fundsIn({
  obstacle,
  spendable = obstacle && 0n,
  ledger,
}: Holding): Funds | undefined {
  return spendable === undefined ? undefined : { spendable: `${spendable}`, ledger }
}
