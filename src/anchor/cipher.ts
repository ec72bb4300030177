import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto'
import { AnchorError } from './errors.ts'

const NONCE_BYTES = 12
const TAG_BYTES = 16

/**
 * Encrypts personal data for the store, with AES-256-GCM. The `place` names the row that the data
 * belongs to, so that it cannot be opened after being copied to another.
 */
export class Cipher {
  readonly #keys: [Uint8Array, ...Uint8Array[]]

  /** The first secret encrypts. The others only decrypt what was stored before a rotation. */
  constructor([current, ...earlier]: [string, ...string[]]) {
    const derive = (secret: string) =>
      new Uint8Array(hkdfSync('sha256', secret, '', 'tollgate personal data', 32))
    this.#keys = [derive(current), ...earlier.map(derive)]
  }

  seal(place: string, value: unknown): string {
    const nonce = randomBytes(NONCE_BYTES)
    const cipher = createCipheriv('aes-256-gcm', this.#keys[0], nonce).setAAD(Buffer.from(place))
    const text = Buffer.concat([cipher.update(JSON.stringify(value)), cipher.final()])
    return Buffer.concat([nonce, cipher.getAuthTag(), text]).toString('base64')
  }

  open<Value>(place: string, sealed: string): Value {
    const bytes = Buffer.from(sealed, 'base64')
    const nonce = bytes.subarray(0, NONCE_BYTES)
    const tag = bytes.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES)
    for (const key of this.#keys) {
      try {
        const decipher = createDecipheriv('aes-256-gcm', key, nonce).setAAD(Buffer.from(place))
        decipher.setAuthTag(tag)
        const text = [decipher.update(bytes.subarray(NONCE_BYTES + TAG_BYTES)), decipher.final()]
        return JSON.parse(Buffer.concat(text).toString())
      } catch {
        // The data was sealed with another key.
      }
    }
    throw new AnchorError(
      'cannot-decrypt',
      'Stored personal data does not open with this key. List the `encryptionKey` or `signingKey` that it was stored under in `encryptionKey`.',
    )
  }
}
