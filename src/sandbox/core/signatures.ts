import { sameBytes, verifyEd25519 } from '../crypto.ts'
import { type Account, signingKeys, type Threshold } from '../ledger/accounts.ts'
import type { Signed } from './envelope.ts'

/** Weighs an envelope's signatures, and keeps track of those that were needed. */
export class SignatureCheck {
  readonly #signed: Signed
  readonly #used = new Set<number>()

  constructor(signed: Signed) {
    this.#signed = signed
  }

  meets(account: Account, threshold: Threshold): boolean {
    return this.#reaches(signingKeys(account), account.thresholds[threshold])
  }

  includes(key: Uint8Array): boolean {
    return this.#reaches([{ key, weight: 1 }], 1)
  }

  get allUsed(): boolean {
    return this.#used.size === this.#signed.signatures.length
  }

  /**
   * Whether the signatures reach the needed weight. It stops at the one that does, so a valid
   * signature after that is left unused.
   */
  #reaches(signers: { key: Uint8Array; weight: number }[], needed: number): boolean {
    const { hash, signatures } = this.#signed
    let remaining = signers
    let weight = 0
    for (const [index, { hint, signature }] of signatures.entries()) {
      const signer = remaining.find(
        ({ key }) =>
          sameBytes(key.subarray(-4), hint.value) && verifyEd25519(key, hash, signature.value),
      )
      if (!signer) continue
      this.#used.add(index)
      remaining = remaining.filter((other) => other !== signer)
      weight += signer.weight
      if (weight >= needed) return true
    }
    return false
  }
}
