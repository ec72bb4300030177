import type * as NodeCrypto from 'node:crypto'
import { hmac } from '@noble/hashes/hmac.js'
import { sha256 as portableSha256 } from '@noble/hashes/sha2.js'
import {
  Keypair,
  sign as portableSign,
  verify as portableVerify,
  xdr,
} from '@stellar/stellar-sdk/base'
import { concat } from '../traffic/body.ts'

// `node:crypto` is looked up at run time, so that edge and browser bundles import nothing from
// Node.
const node: typeof NodeCrypto | undefined = globalThis.process?.getBuiltinModule?.('node:crypto')
const NodeBuffer = node && globalThis.Buffer

const encoder = new TextEncoder()
export const utf8 = (text: string) => encoder.encode(text)
const bytesOf = (data: Uint8Array | string) => (typeof data === 'string' ? utf8(data) : data)

export const toHex = (bytes: Uint8Array) =>
  NodeBuffer?.from(bytes).toString('hex') ?? xdr.encodeBytes(bytes, 'hex')
export const fromHex = (text: string) => xdr.decodeBytes(text, 'hex')
export const toBase64 = (bytes: Uint8Array) =>
  NodeBuffer?.from(bytes).toString('base64') ?? xdr.encodeBytes(bytes, 'base64')
export const fromBase64 = (text: string) => xdr.decodeBytes(text, 'base64')

export const toBase64Url = (data: Uint8Array | string) =>
  NodeBuffer?.from(data).toString('base64url') ??
  toBase64(bytesOf(data)).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '')

/** Decodes base64 or base64url, padded or not. The caller must have checked the characters. */
export const fromBase64Url = (text: string): Uint8Array =>
  NodeBuffer?.from(text, 'base64url') ??
  Uint8Array.from(atob(text.replaceAll('-', '+').replaceAll('_', '/')), (c) => c.charCodeAt(0))

export const sha256 = (data: Uint8Array | string): Uint8Array =>
  node?.hash?.('sha256', data, 'buffer') ?? portableSha256(bytesOf(data))

/** SHA-256 in base64url. */
export const fingerprint = (data: Uint8Array | string): string =>
  node?.hash?.('sha256', data, 'base64url') ?? toBase64Url(sha256(data))

export const hmacSha256 = (key: Uint8Array, text: string): Uint8Array =>
  node?.createHmac('sha256', key).update(text).digest() ?? hmac(portableSha256, key, utf8(text))

const BLOCK_BYTES = 64
/**
 * The longest text, in characters, for the fast path of `hmacBase64Url`. A challenge's fields fit.
 */
const MAX_QUICK_LENGTH = 2000

/**
 * Each key's inner and outer padded blocks (RFC 2104), with room after them for the data to hash.
 */
const paddedKeys = new WeakMap<Uint8Array, { inner: Buffer; outer: Buffer }>()

/**
 * HMAC-SHA256 in base64url, which every unpaid request needs. Setting up Node's `createHmac` costs
 * more than the hashing, so the HMAC of a short text is built from two one-shot SHA-256 calls.
 */
export function hmacBase64Url(key: Uint8Array, text: string): string {
  if (!node?.hash || !NodeBuffer || text.length > MAX_QUICK_LENGTH)
    return toBase64Url(hmacSha256(key, text))
  const { inner, outer } = paddedKeys.get(key) ?? padKey(key)
  const end = BLOCK_BYTES + inner.write(text, BLOCK_BYTES)
  outer.write(node.hash('sha256', inner.subarray(0, end), 'hex'), BLOCK_BYTES, 'hex')
  return node.hash('sha256', outer, 'base64url')
}

function padKey(key: Uint8Array) {
  const block = key.length > BLOCK_BYTES ? sha256(key) : key
  const padded = (pad: number, room: number) => {
    const bytes = Buffer.alloc(BLOCK_BYTES + room)
    for (let i = 0; i < BLOCK_BYTES; i++) bytes[i] = (block[i] ?? 0) ^ pad
    return bytes
  }
  const blocks = { inner: padded(0x36, 3 * MAX_QUICK_LENGTH), outer: padded(0x5c, 32) }
  paddedKeys.set(key, blocks)
  return blocks
}

export function equalInConstantTime(a: string, b: string): boolean {
  let difference = a.length ^ b.length
  for (let i = 0; i < a.length; i++) difference |= a.charCodeAt(i) ^ b.charCodeAt(i)
  return difference === 0
}

export const randomBytes = (length: number) => crypto.getRandomValues(new Uint8Array(length))

const jwkOf = (publicKey: Uint8Array) => ({ kty: 'OKP', crv: 'Ed25519', x: toBase64Url(publicKey) })

/**
 * Prepares a public key once, and gives a function that checks its signatures. With `inThreadPool`,
 * Node checks them off the main thread.
 */
export function ed25519Verifier(publicKey: Uint8Array, inThreadPool = false) {
  let nodeKey: NodeCrypto.KeyObject | undefined
  return (data: Uint8Array, signature: Uint8Array): Promise<boolean> => {
    if (!node) return verifyEd25519(publicKey, data, signature)
    return new Promise<boolean>((resolve) => {
      nodeKey ??= node.createPublicKey({ key: jwkOf(publicKey), format: 'jwk' })
      if (!inThreadPool) return resolve(node.verify(null, data, nodeKey, signature))
      node.verify(null, data, nodeKey, signature, (error, isValid) => resolve(!error && isValid))
    }).catch(() => false) // The public key is not a point on the curve.
  }
}

export async function verifyEd25519(
  publicKey: Uint8Array,
  data: Uint8Array,
  signature: Uint8Array,
) {
  if (signature.length !== 64) return false
  try {
    if (node) return node.verify(null, data, { key: jwkOf(publicKey), format: 'jwk' }, signature)
    const key = await importEd25519(jwkOf(publicKey), 'verify')
    return key
      ? await crypto.subtle.verify('Ed25519', key, concat([signature]), concat([data]))
      : portableVerify(data, signature, publicKey)
  } catch {
    return false // Not a point on the curve.
  }
}

/** The DER bytes that come before an Ed25519 seed in a PKCS #8 key (RFC 8410). */
const PKCS8_PREFIX = '302e020100300506032b657004220420'

/**
 * The public key for a seed. Node's crypto is used where there is one, since the SDK allocates about
 * 250 KB for each key, and a sponsor derives one for every channel.
 */
export function ed25519PublicKey(seed: Uint8Array): Uint8Array {
  try {
    const key = NodeBuffer?.from(PKCS8_PREFIX + toHex(seed), 'hex')
    const imported = key && node?.createPrivateKey({ key, format: 'der', type: 'pkcs8' })
    const x = imported?.export({ format: 'jwk' }).x
    if (x) return new Uint8Array(fromBase64Url(x))
  } catch {
    // A runtime that imitates `node:crypto` may lack one of these key formats.
  }
  return Keypair.fromRawEd25519Seed(seed).rawPublicKey()
}

/** Prepares a key once, and gives a function that signs with it. */
export function ed25519Signer(seed: Uint8Array, publicKey: Uint8Array) {
  const jwk = { ...jwkOf(publicKey), d: toBase64Url(seed) }
  let nodeKey: NodeCrypto.KeyObject | undefined
  let webKey: CryptoKey | undefined
  return async (data: Uint8Array): Promise<Uint8Array> => {
    if (node) {
      nodeKey ??= node.createPrivateKey({ key: jwk, format: 'jwk' })
      return node.sign(null, data, nodeKey)
    }
    webKey ??= await importEd25519(jwk, 'sign')
    return webKey
      ? new Uint8Array(await crypto.subtle.sign('Ed25519', webKey, concat([data])))
      : portableSign(data, seed)
  }
}

/** Gives `undefined` where WebCrypto is missing or has no Ed25519, as in older browsers. */
const importEd25519 = async (jwk: JsonWebKey, use: KeyUsage) =>
  crypto.subtle?.importKey('jwk', jwk, 'Ed25519', false, [use]).catch(() => undefined)
