import type { Settings } from '../../payments/options.ts'
import type { Prepaid } from '../../prepaid/prepaid.ts'
import { ed25519Verifier, fromBase64Url } from '../../stellar/crypto.ts'
import { systemClock } from '../../traffic/clock.ts'
import { LruMap } from '../../traffic/lru-map.ts'

const MAX_CACHED = 10_000

type Owner = { payer: string; verify: ReturnType<typeof ed25519Verifier> }

/** Checks the signatures of balances' keys. A balance's key and payer never change, so they are cached. */
export class BalanceKeys {
  readonly #owners = new LruMap<Owner>(MAX_CACHED)
  /**
   * A signature takes a quarter of a spend's time, so it is checked on another core. That needs the
   * real clock, since a virtual one would run ahead meanwhile.
   */
  readonly #inThreadPool: boolean

  constructor({ clock, store }: Settings) {
    this.#inThreadPool = clock === systemClock && !store.waitUntil
  }

  /** The balance's payer if its key made the signature. `undefined` also if there is no such balance. */
  async payerWhoSigned(prepaid: Prepaid, id: string, message: Uint8Array, signature: string) {
    const owner = this.#owners.get(id) ?? (await this.#ownerOf(prepaid, id))
    if (!owner) return undefined
    this.#owners.set(id, owner)
    return (await owner.verify(message, fromBase64Url(signature))) ? owner.payer : undefined
  }

  async #ownerOf(prepaid: Prepaid, id: string): Promise<Owner | undefined> {
    const balance = await prepaid.find(id)
    if (!balance) return undefined
    return {
      payer: balance.payer,
      verify: ed25519Verifier(fromBase64Url(balance.key), this.#inThreadPool),
    }
  }
}
