import { StrKey } from '@stellar/stellar-sdk/base'
import { UnavailableError } from '../../errors.ts'
import { type ChargePayload, pushMessage } from '../../protocol/charge.ts'
import { Refusal, verificationFailed } from '../../protocol/refusal.ts'
import { fromScAddress, publicKeyOf } from '../../stellar/address.ts'
import { fromHex, utf8, verifyEd25519 } from '../../stellar/crypto.ts'
import { appliedMovements } from '../../stellar/tokens/movements.ts'
import type { Transfer } from '../../stellar/tokens/transfer.ts'
import { addressCredentials } from '../../stellar/transactions/auth.ts'
import { decodeEnvelope } from '../../stellar/transactions/envelope.ts'
import { resultCode } from '../../stellar/transactions/results.ts'
import { describe, type Submission, storable } from '../../stellar/transactions/submission.ts'
import type { WaitLimit } from '../../traffic/clock.ts'
import { nonceClaim, transferClaim } from '../claims.ts'
import type { Context } from '../context.ts'
import { stillSettling } from '../errors.ts'
import { COLLECT_WITHIN_MS } from '../states.ts'
import { checkCall } from './call.ts'
import { checkMovements } from './simulation.ts'
import { CLOCK_ALLOWANCE_MS, isWithin, type Presented, windowOf } from './terms.ts'

export type VerifiedPush = {
  mode: 'push'
  transfer: Transfer
  claims: string[]
  hash: string
  ledger: number
  paidAt: number
  /** The data needed to find the transfer on the ledger again. */
  submission: Submission
}

/** A credential that came in time may have waited this long at a rate limit before it got here. */
const RATE_LIMIT_WAIT_MS = 30_000

type PushPayload = Exclude<ChargePayload, { type: 'transaction' }>

/** The last time at which a push can be presented for a challenge that expires at `expiresAt`. */
export const lastChanceToPresent = (expiresAt: number) =>
  expiresAt + CLOCK_ALLOWANCE_MS + COLLECT_WITHIN_MS

/** Verifies a transaction that the payer has sent to the network itself. */
export async function verifyPush(
  context: Context,
  payload: PushPayload,
  presented: Presented,
  wait: WaitLimit,
): Promise<VerifiedPush> {
  const { ledger, token, clock } = context
  const { challenge, source } = presented.credential
  const [window, receivedAt] = [windowOf(presented), clock.now()]
  checkPresentedBy(lastChanceToPresent(presented.expiresAt), receivedAt)
  if (source) await checkSignature(payload, challenge.id, source.split(':').at(-1) ?? '')

  const hash = payload.hash.toLowerCase()
  const found = await awaitTransaction(context, hash, window.closes, wait)
  if (found.status === 'FAILED') {
    throw verificationFailed(
      `The transaction failed on the ledger with ${resultCode(found.resultXdr)}.`,
    )
  }
  const envelope = decodeEnvelope(found.envelopeXdr)
  if (!envelope) throw verificationFailed('The transaction is not one that this server can decode.')
  const { transfer, auth } = checkCall(envelope.inner.tx, presented, ledger.network)
  if (!source) await checkSignature(payload, challenge.id, transfer.from)
  if (found.events) {
    checkMovements(appliedMovements(found.events.contractEventsXdr.flat()), transfer)
  } else if (!(await token.asset())) {
    // Without events, success proves that the money moved only for a Stellar Asset Contract.
    const message =
      "The RPC node leaves events out of transactions, so this token's cannot be verified."
    throw new UnavailableError('rpc-no-events', message)
  }

  const paidAt = found.createdAt * 1000
  if (!isWithin(window, paidAt)) {
    throw verificationFailed('The transfer did not land while this challenge was valid.')
  }
  checkPresentedBy(paidAt + COLLECT_WITHIN_MS + RATE_LIMIT_WAIT_MS, receivedAt)

  const nonces = auth
    .flatMap((entry) => addressCredentials(entry) ?? [])
    .filter(({ address }) => fromScAddress(address) === transfer.from)
    .map(({ nonce }) => nonceClaim(transfer.from, nonce))
  const { xdr: _, ...signed } = describe(envelope, ledger.network).signed
  const claims = [transferClaim(signed.innerHash, transfer.from), ...nonces]
  const since = found.ledger - 1
  const submission = { transfer: storable(transfer), since, envelope: signed, hashes: [hash] }
  return { mode: 'push', transfer, claims, hash, ledger: found.ledger, paidAt, submission }
}

function checkPresentedBy(deadline: number, receivedAt: number) {
  if (receivedAt <= deadline) return
  throw new Refusal('payment-expired', 'A pushed transfer must be presented within an hour.')
}

async function checkSignature(payload: PushPayload, challengeId: string, payer: string) {
  if (payload.type === 'hash') return
  const message = utf8(pushMessage(challengeId, payload.hash))
  const signed =
    StrKey.isValidEd25519PublicKey(payer) &&
    (await verifyEd25519(publicKeyOf(payer), message, fromHex(payload.sourceSignature)))
  if (signed) return
  throw verificationFailed(
    "`sourceSignature` must be the payer's signature over `<challenge id>:<hash>`.",
  )
}

/**
 * The payer's node may be ahead of ours, so a hash that we do not know is waited for. The wait goes
 * on if the buyer leaves, since its money may have arrived.
 */
async function awaitTransaction(
  context: Context,
  hash: string,
  closes: number,
  { deadline }: WaitLimit,
) {
  const { rpc, watcher } = context.ledger
  for (let seenPastClosing = false; ; ) {
    const seen = rpc.latestLedger
    const reply = await rpc.call('getTransaction', { hash })
    if (reply.status !== 'NOT_FOUND') return reply
    // The node is asked twice, since a reply can name a ledger that its lookup did not search.
    const pastClosing = reply.latestLedgerCloseTime * 1000 > closes
    if (pastClosing && seenPastClosing) {
      throw verificationFailed('No such transaction landed while this challenge was valid.')
    }
    seenPastClosing = pastClosing
    if (!pastClosing && !(await watcher.nextBy(seen, { deadline }))) throw stillSettling(hash)
  }
}
