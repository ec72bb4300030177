import type { Prepaid } from '../../prepaid/prepaid.ts'
import { ed25519Verifier, fromBase64Url } from '../../stellar/crypto.ts'
import { LruMap } from '../../traffic/lru-map.ts'

const MAX_CACHED = 10_000

type Owner = { payer: string; verify: ReturnType<typeof ed25519Verifier> }

/** Checks the signatures of balances' keys. A balance's key and payer never change, so they are cached. */
export class BalanceKeys {
  readonly #owners = new LruMap<Owner>(MAX_CACHED)

  /** The balance's payer if its key made the signature. `undefined` also if there is no such balance. */
  async payerWhoSigned(prepaid: Prepaid, id: string, message: Uint8Array, signature: string) {
    const owner = this.#owners.get(id) ?? (await ownerOf(prepaid, id))
    if (!owner) return undefined
    this.#owners.set(id, owner)
    return (await owner.verify(message, fromBase64Url(signature))) ? owner.payer : undefined
  }
}

async function ownerOf(prepaid: Prepaid, id: string): Promise<Owner | undefined> {
  const balance = await prepaid.find(id)
  return balance && { payer: balance.payer, verify: ed25519Verifier(fromBase64Url(balance.key)) }
}
