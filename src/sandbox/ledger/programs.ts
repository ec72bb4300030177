import { xdr } from '@stellar/stellar-sdk/base'
import { sha256 } from '../crypto.ts'

/** The code of a contract other than an asset's. The sandbox knows it by hash, and imitates it. */
export type Program = { hash: xdr.Hash; code: Uint8Array }

const program = (code: Uint8Array): Program => ({ hash: new xdr.Hash(sha256(code)), code })

/** A WebAssembly module with nothing in it but a name. */
export const TOKEN = program(Buffer.from('\0asm\x01\0\0\0\0\x0e\x0dsandbox-token'))

/** SEP-45's contract, which is also only a name. */
export const WEB_AUTH = program(Buffer.from('\0asm\x01\0\0\0\0\x11\x10sandbox-web-auth'))

/** test/host/account.wat, assembled, so that a real host can run the same ledger entries. */
export const ACCOUNT = program(
  Buffer.from(
    'AGFzbQEAAAABDgJgAn5+AX5gA35+fgF+Ag0CAWwBMQAAAWMBMAABAwIBAQcQAQxfX2NoZWNrX2F1dGgAAgoVARMA' +
      'Qo7u6pmvA0IBEAAgACABEAELAB4RY29udHJhY3RlbnZtZXRhdjAAAAAAAAAAHAAAAAAAUgRuYW1lASgCABFnZXRf' +
      'Y29udHJhY3RfZGF0YQESdmVyaWZ5X3NpZ19lZDI1NTE5AiEBAgMAB3BheWxvYWQBCXNpZ25hdHVyZQIIY29udGV4' +
      'dHM=',
    'base64',
  ),
)
