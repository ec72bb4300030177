import { StrKey } from '@stellar/stellar-sdk/base'
import { publicKeyOf } from '../stellar/address.ts'
import { fromHex, toHex, utf8, verifyEd25519 } from '../stellar/crypto.ts'
import type { Key } from '../stellar/keys.ts'

/**
 * What an attestor signs: a JSON array that starts with the kind of statement, so that its
 * signature cannot be reused for another kind of statement or for a transaction.
 */
export type Statement = [kind: string, ...fields: (string | number)[]]

export const isAttestor = (address: unknown): address is string =>
  typeof address === 'string' && StrKey.isValidEd25519PublicKey(address)

export const isHex = (text: unknown, bytes: number): text is string =>
  typeof text === 'string' && text.length === 2 * bytes && /^[0-9a-f]+$/i.test(text)

export const sign = async (key: Pick<Key, 'sign'>, statement: Statement) =>
  toHex(await key.sign(utf8(JSON.stringify(statement))))

export const isSigned = async (statement: Statement, attestor: unknown, signature: unknown) =>
  isAttestor(attestor) &&
  isHex(signature, 64) &&
  verifyEd25519(publicKeyOf(attestor), utf8(JSON.stringify(statement)), fromHex(signature))
