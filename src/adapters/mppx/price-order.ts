import type { Challenge } from 'mppx'
import type { CredentialSigner } from './credential-signer.ts'

// mppx pays the first offer that a method can handle. Offers outside the limits are moved back and
// not ruled out with `canHandleChallenge`, because mppx would then throw "No method found" in place
// of a `LimitError` that names the limit.

/** The signer behind each method that `stellar.charge` has made. */
export const signers = new WeakMap<object, CredentialSigner>()

type Offer = { method: object; challenge: Challenge.Challenge }

/** Puts the offers that the limits allow first, and otherwise keeps their order. */
export async function allowedFirst<Each extends Offer>(offers: readonly Each[]) {
  if (offers.length < 2) return offers
  const ranked = []
  for (const offer of offers) ranked.push({ offer, rank: await rankOf(offer) })
  return ranked.sort((a, b) => a.rank - b.rank).map(({ offer }) => offer)
}

/**
 * If no offer is allowed, the caller gets the error of the first. So an offer that is only too dear
 * or for the wrong recipient goes before one in another currency, or one that cannot be checked.
 */
async function rankOf({ method, challenge }: Offer): Promise<number> {
  try {
    const limit = await signers.get(method)?.limitAgainst(challenge)
    if (!limit) return 0
    return limit === 'currencies' ? 3 : 1
  } catch {
    return 2
  }
}
