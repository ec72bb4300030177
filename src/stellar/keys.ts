import { StrKey, xdr } from '@stellar/stellar-sdk/base'
import { hasMethod, invalidOption } from '../options.ts'
import { ed25519PublicKey, ed25519Signer, hmacSha256 } from './crypto.ts'

/** A secret key (`S…`), or a `Keypair` of any version of the Stellar SDK that holds one. */
export type SecretKey = string | { secret(): string }

/** An account's own key, held in this process. The secret is in no enumerable property. */
export class Key {
  readonly address: string
  readonly publicKey: Uint8Array
  readonly sign: (data: Uint8Array) => Promise<Uint8Array>
  readonly #seed: Uint8Array

  constructor(seed: Uint8Array) {
    this.publicKey = ed25519PublicKey(seed)
    this.address = StrKey.encodeEd25519PublicKey(this.publicKey)
    this.sign = ed25519Signer(seed, this.publicKey)
    this.#seed = seed
  }

  static from(secretKey: unknown, option: string): Key {
    const secret = secretOf(secretKey)
    if (typeof secret === 'string' && StrKey.isValidEd25519SecretSeed(secret)) {
      return new Key(StrKey.decodeEd25519SecretSeed(secret))
    }
    const isPublic = typeof secret === 'string' && StrKey.isValidEd25519PublicKey(secret)
    const hint = isPublic ? ', not a public address' : ''
    throw invalidOption(option, `must be a secret key (S…) or a Keypair that holds one${hint}`)
  }

  async signDecorated(hash: Uint8Array): Promise<xdr.DecoratedSignature> {
    return new xdr.DecoratedSignature({
      hint: new xdr.SignatureHint(this.publicKey.slice(-4)),
      signature: new xdr.Signature(await this.sign(hash)),
    })
  }

  /**
   * Derives a child key. A label always gives the same child, which reveals nothing of its parent.
   */
  derive(label: string): Key {
    return new Key(this.deriveSecret(label))
  }

  /** Derives 32 secret bytes, such as an HMAC key. Give each use a label of its own. */
  deriveSecret(label: string): Uint8Array {
    return hmacSha256(this.#seed, label)
  }
}

export function secretOf(secretKey: unknown): unknown {
  try {
    return hasMethod(secretKey, 'secret') ? secretKey.secret() : secretKey
  } catch {
    return undefined // A Keypair that has only its public half.
  }
}
