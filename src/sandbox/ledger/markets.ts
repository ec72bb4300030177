import type { xdr } from '@stellar/stellar-sdk/base'
import type { ClassicAsset } from './assets.ts'

/** A price is a whole number of these parts, so it has 7 decimals. */
export const PRICE_SCALE = 10_000_000n

/** A seller's standing offer of all that it holds of one asset, at `price` in another. */
export type Market = { seller: xdr.PublicKey; price: bigint; offerId: bigint }

/** Stands in for the order book, with at most one offer in each direction between two assets. */
export class Markets {
  readonly #byPair = new Map<string, Market>()
  #lastOfferId = 0n

  set(sell: ClassicAsset, buy: ClassicAsset, seller: xdr.PublicKey, price: bigint): void {
    this.#byPair.set(`${sell.name} ${buy.name}`, { seller, price, offerId: ++this.#lastOfferId })
  }

  get(sell: ClassicAsset, buy: ClassicAsset): Market | undefined {
    return this.#byPair.get(`${sell.name} ${buy.name}`)
  }
}
