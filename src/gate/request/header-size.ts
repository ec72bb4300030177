import { type Offer, offerOf } from '../../protocol/challenge.ts'
import type { ChargeRequest } from '../../protocol/charge.ts'

// nginx answers 502 if a response's headers pass 4 KiB, so a 402's are kept under 4,000 bytes.
// What is left out of a challenge here is still in the 402's body and in the books.

/**
 * Descriptions are shortened to keep `WWW-Authenticate` within this size, which leaves about 1,200
 * bytes for the app's own headers.
 */
export const USUAL_BYTES = 2400
/** The same for a gate that also sends x402's `PAYMENT-REQUIRED`. */
export const USUAL_BYTES_WITH_X402 = 1900
/** The most that `WWW-Authenticate` ever takes. */
const MAX_BYTES = 3450
/** The most that the values of `WWW-Authenticate` and `PAYMENT-REQUIRED` take together. */
export const MAX_BYTES_WITH_X402 = 3440
const ELLIPSIS = '…'

/** Caches shortened offers. A route with fixed prices passes the same list for every request. */
const remembered = new WeakMap<Offer[], { frameBytes: number; fitted: Offer[] }>()

/**
 * Shrinks the offers to fit the header. `frameBytes` is the size of a challenge without its offer.
 * Descriptions are shortened first, then external ids are dropped, then offers from the end. On
 * testnet and pubnet, four offers fit with a realm of 40 characters, M… recipients and every option
 * on.
 */
export function fitToHeader(offers: Offer[], frameBytes: number, usualBytes: number): Offer[] {
  if (sizeOf(offers, frameBytes) <= usualBytes) return offers
  const known = remembered.get(offers)
  if (known?.frameBytes === frameBytes) return known.fitted

  let bare = offers.map(({ request }) => offerOf({ ...request, description: undefined }))
  if (sizeOf(bare, frameBytes) > MAX_BYTES) {
    bare = bare.map(({ request }) => offerOf({ ...request, externalId: undefined }))
  }
  while (bare.length > 1 && sizeOf(bare, frameBytes) > MAX_BYTES) bare.pop()
  const spareBytes = (usualBytes - sizeOf(bare, frameBytes)) / bare.length
  const fitted = bare.map((offer, i) =>
    described(offer, offers[i]?.request.description, spareBytes),
  )
  remembered.set(offers, { frameBytes, fitted })
  return fitted
}

/** The fitted offers with `extra` after them, or `undefined` if it would displace one of them. */
export function fitWithExtra(
  offers: Offer[],
  extra: Offer,
  frameBytes: number,
  usualBytes: number,
) {
  const share = Math.ceil((frameBytes + extra.bytes) / offers.length)
  const fitted = fitToHeader(offers, frameBytes + share, usualBytes)
  return fitted.length === offers.length ? [...fitted, extra] : undefined
}

/**
 * The description and external id to record for a paid challenge. Whatever `fitToHeader` cut from
 * them is restored from the offer.
 */
export function untruncatedTexts(paid: ChargeRequest, offered: ChargeRequest | undefined) {
  const { description: shown = ELLIPSIS, externalId = offered?.externalId } = paid
  const wasCut = shown.endsWith(ELLIPSIS) && offered?.description?.startsWith(shown.slice(0, -1))
  return { description: wasCut ? offered?.description : paid.description, externalId }
}

const sizeOf = (offers: Offer[], frameBytes: number) =>
  offers.reduce((sum, { bytes }) => sum + frameBytes + bytes, 0)

/** Adds as much of the description to `bare` as fits in `spareBytes`, by binary search. */
function described(bare: Offer, description: string | undefined, spareBytes: number): Offer {
  const characters = [...(description ?? '')]
  let best = bare
  for (let low = 1, high = characters.length; low <= high; ) {
    const length = Math.ceil((low + high) / 2)
    const text = characters.slice(0, length).join('') + (length < characters.length ? ELLIPSIS : '')
    const offer = offerOf({ ...bare.request, description: text })
    if (offer.bytes - bare.bytes > spareBytes) high = length - 1
    else [best, low] = [offer, length + 1]
  }
  return best
}
