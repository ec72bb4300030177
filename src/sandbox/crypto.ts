import { createHash, createPublicKey, type KeyObject, verify } from 'node:crypto'
import { boundedCache } from './cache.ts'

export const hex = (bytes: Uint8Array) => Buffer.from(bytes).toString('hex')

export const sameBytes = (a: Uint8Array, b: Uint8Array) => Buffer.compare(a, b) === 0

export const base64 = (value: { toXdr(): Uint8Array }) =>
  Buffer.from(value.toXdr()).toString('base64')

export function sha256(...parts: (Uint8Array | string)[]): Uint8Array {
  const hash = createHash('sha256')
  for (const part of parts) hash.update(part)
  return hash.digest()
}

const publicKeys = boundedCache<KeyObject>(4096)
// Results are cached, because a signature is checked at simulation, at submission and again when
// its ledger closes.
const signatureResults = boundedCache<boolean>(16_384)

export function verifyEd25519(key: Uint8Array, message: Uint8Array, signature: Uint8Array) {
  if (key.length !== 32 || signature.length !== 64) return false
  return signatureResults(Buffer.concat([key, signature, message]).toString('latin1'), () => {
    const x = Buffer.from(key).toString('base64url')
    const publicKey = publicKeys(x, () =>
      createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv: 'Ed25519', x } }),
    )
    return verify(null, message, publicKey, signature)
  })
}
