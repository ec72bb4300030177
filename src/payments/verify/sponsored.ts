import { verificationFailed } from '../../protocol/refusal.ts'
import { fromScAddress, fromSource, ZERO_ACCOUNT } from '../../stellar/address.ts'
import { toBase64 } from '../../stellar/crypto.ts'
import { type Simulation, simulate } from '../../stellar/rpc/simulate.ts'
import type { Holding } from '../../stellar/tokens/token.ts'
import { invoke, type Transfer } from '../../stellar/tokens/transfer.ts'
import { addressCredentials } from '../../stellar/transactions/auth.ts'
import type { Envelope } from '../../stellar/transactions/envelope.ts'
import type { Submission, TimeWindow } from '../../stellar/transactions/submission.ts'
import type { Funds } from '../../store/sponsor/sponsorship.ts'
import type { WaitLimit } from '../../traffic/clock.ts'
import type { Context } from '../context.ts'
import type { SponsorSettings } from '../options.ts'
import { checkAuthFee, hasOneKey, withoutSpareSignatures } from './auth-cost.ts'
import { checkAuth, checkAuthExpiry, checkCall, checkMaxTime } from './call.ts'
import { checkSimulation } from './simulation.ts'
import { type Presented, windowOf } from './terms.ts'

/**
 * A verified payment may wait several ledgers for a channel. Its XDR is kept as base64 meanwhile,
 * since decoded XDR takes about 20 times the memory.
 */
export type VerifiedSponsored = {
  mode: 'sponsored'
  transfer: Transfer
  since: number
  window: TimeWindow
  auth: NonNullable<Submission['auth']>
  /**
   * The operation, rebuilt from the call and its auth entry. Nothing else from the client is kept.
   */
  operationXdr: string
  /** The resources and resource fee, from our own simulation. */
  sorobanDataXdr: string
  resourceFee: number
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
 * of. The caller has awaited `sponsor.prepare`.
 */
export async function verifySponsored(
  context: Context,
  sponsor: SponsorChecks,
  envelope: Envelope,
  presented: Presented,
  { signal }: WaitLimit,
): Promise<VerifiedSponsored> {
  const { ledger, clock } = context
  const msLeft = presented.expiresAt - clock.now()
  const { tx } = envelope.inner
  const checked = checkCall(tx, presented, ledger.network)
  const { transfer } = checked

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
  const operation = invoke(checked.call, [entry]).toXdr()
  const authorised = {
    transfer,
    window: windowOf(presented),
    auth: { nonce: `${credentials.nonce}`, expiry: credentials.signatureExpirationLedger },
    operationXdr: toBase64(operation),
    msLeft,
    hasOneKey: hasOneKey(entry, transfer.from),
  }
  const simulating = simulate(ledger.rpc, operation, { signal })
  // This function returns before the node answers, so that the decoded envelope can be freed.
  return checkAgainstLedger(context, sponsor.settings, authorised, simulating, signal)
}

/** What a sponsored transaction says, as plain data. `msLeft` is the time left of its challenge. */
type Authorised = Pick<VerifiedSponsored, 'transfer' | 'window' | 'auth' | 'operationXdr'> & {
  msLeft: number
  hasOneKey: boolean
}

/** The checks that wait for the RPC node: the simulation, the expiry, the fee and the balance. */
async function checkAgainstLedger(
  context: Context,
  settings: SponsorSettings,
  { transfer, window, auth, operationXdr, msLeft, hasOneKey }: Authorised,
  simulating: Promise<Simulation>,
  signal: AbortSignal | undefined,
): Promise<VerifiedSponsored> {
  const [simulation, holding] = await Promise.all([
    simulating.then((simulated) => checkSimulation(context, simulated, transfer)),
    context.token.holding(transfer.from),
  ])
  checkAuthExpiry(auth.expiry, context.ledger.rpc.latestLedger, msLeft)
  const { resourceFee } = simulation.sorobanData
  if (!hasOneKey) await checkAuthFee(context, settings, { transfer, resourceFee }, signal)
  return {
    mode: 'sponsored',
    transfer,
    since: simulation.ledger,
    window,
    auth,
    operationXdr,
    sorobanDataXdr: simulation.sorobanDataXdr,
    resourceFee: Number(resourceFee),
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
