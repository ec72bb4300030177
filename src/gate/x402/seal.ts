// x402 has no challenge id, but a buyer echoes an offer whole. So each offer carries a seal in
// `extra`: the id of a challenge, and those of its signed fields that the offer does not already
// state. The challenge is rebuilt from the two when the offer comes back.

import { type Binding, challengeId } from '../../protocol/challenge.ts'
import { type ChargeRequest, INTENT, METHOD } from '../../protocol/charge.ts'
import type { BoundFields } from '../../protocol/credential.ts'
import { encodeJson } from '../../protocol/wire.ts'
import type { Requirements } from '../../protocol/x402.ts'

/** What a seal binds an offer to. Every member is text that holds no space. */
export type Sealed = Binding & { issuedAt: string; lifetimeMs: string; nonce: string }

/** The fields are separated by spaces, since JSON would not leave room for several offers. */
const SEAL =
  /^([\w-]{43}) (\d{1,15}) (\d{1,7}) ([\w-]{11}) ([\w-]{43})(?: (sha-256=:[\w+/=]{44}:))?$/

export const chargeOf = ({ amount, asset, payTo, network }: Requirements): ChargeRequest => ({
  amount,
  currency: asset,
  recipient: payTo,
  methodDetails: { network, feePayer: true },
})

function fieldsOf(offer: Requirements, sealed: Sealed, realm: string): BoundFields {
  const { issuedAt, lifetimeMs, nonce, scope, digest } = sealed
  return {
    realm,
    method: METHOD,
    intent: INTENT,
    request: encodeJson(chargeOf(offer)),
    expires: new Date(Number(issuedAt) + Number(lifetimeMs)).toISOString(),
    digest,
    opaque: encodeJson({ at: issuedAt, nonce, scope }),
  }
}

export function sealOf(secret: Uint8Array, offer: Requirements, sealed: Sealed, realm: string) {
  const { issuedAt, lifetimeMs, nonce, scope, digest } = sealed
  const id = challengeId(secret, fieldsOf(offer, sealed, realm))
  return [id, issuedAt, lifetimeMs, nonce, scope, digest].filter(Boolean).join(' ')
}

/** The challenge that an offer stands for, unverified, or `undefined` if it has no readable seal. */
export function challengeIn(offer: Requirements, realm: string) {
  const seal = offer.extra?.seal
  const [, id, issuedAt = '', lifetimeMs = '', nonce = '', scope = '', digest] =
    (typeof seal === 'string' && SEAL.exec(seal)) || []
  if (!id) return undefined
  return { id, ...fieldsOf(offer, { issuedAt, lifetimeMs, nonce, scope, digest }, realm) }
}
