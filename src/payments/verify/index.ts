// This folder checks that a credential pays its challenge, in one of three modes: pull (we send the
// payer's transaction), sponsored (we also pay its fee), and push (the payer has already sent it).

import { Refusal, verificationFailed } from '../../protocol/refusal.ts'
import { decodeEnvelope, MAX_XDR_DEPTH } from '../../stellar/transactions/envelope.ts'
import type { WaitLimit } from '../../traffic/clock.ts'
import type { Context } from '../context.ts'
import { type VerifiedPull, verifyPull } from './pull.ts'
import { type VerifiedPush, verifyPush } from './push.ts'
import { type SponsorChecks, type VerifiedSponsored, verifySponsored } from './sponsored.ts'
import type { Presented } from './terms.ts'

export type Verified = VerifiedPull | VerifiedSponsored | VerifiedPush

/** Verifies a credential. It writes nothing, so a bad credential cannot use up a challenge. */
export async function verify(
  shared: Context,
  sponsor: SponsorChecks | undefined,
  presented: Presented,
  wait: WaitLimit,
): Promise<Verified> {
  const { payload, request } = presented.credential
  const context = { ...shared, token: shared.tokens.get(request.currency) }
  const sponsored = request.methodDetails?.feePayer === true
  if (payload.type !== 'transaction') {
    if (sponsored)
      throw verificationFailed('The server pays the fee, so send the `transaction`, not a hash.')
    return verifyPush(context, payload, presented, wait)
  }

  if (context.clock.now() >= presented.expiresAt) {
    throw new Refusal('payment-expired', 'The challenge has expired. Pay the new one.')
  }
  if (sponsored !== Boolean(sponsor)) {
    throw new Refusal('invalid-challenge', 'Who pays the fee has changed. Pay the new challenge.')
  }
  await sponsor?.prepare()
  const envelope = decodeEnvelope(payload.transaction)
  if (!envelope) {
    throw new Refusal(
      'malformed-credential',
      `\`transaction\` must be a transaction envelope in base64 XDR, nested at most ${MAX_XDR_DEPTH} deep.`,
    )
  }
  return sponsor
    ? verifySponsored(context, sponsor, envelope, presented, wait)
    : verifyPull(context, envelope, presented, wait)
}
