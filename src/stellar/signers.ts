// Adapts each kind of signer (a key, a wallet or a contract account) to one interface.

import { StrKey, xdr } from '@stellar/stellar-sdk/base'
import { messageOf } from '../errors.ts'
import { hasMethod, invalidOption } from '../options.ts'
import { publicKeyOf } from './address.ts'
import { fromBase64, sha256, toBase64, verifyEd25519 } from './crypto.ts'
import { Key, type SecretKey } from './keys.ts'
import type { Network } from './network.ts'
import { accountSignature } from './transactions/auth.ts'
import {
  decodeEnvelope,
  type Envelope,
  encodeEnvelope,
  hashesOf,
  signTransaction,
} from './transactions/envelope.ts'

type WalletOptions = { networkPassphrase: string; address: string }
type WalletReply<Fields> = Promise<Partial<Fields> & { error?: { message?: string } | undefined }>

/** A SEP-43 wallet. Give its `address`, or a `getAddress` that is called for each purchase. */
export type Wallet = {
  signTransaction(xdr: string, options: WalletOptions): WalletReply<{ signedTxXdr: string }>
  signAuthEntry(
    preimageXdr: string,
    options: WalletOptions,
  ): WalletReply<{ signedAuthEntry: string | null; signerAddress: string }>
  /**
   * Asks the user to allow this site. Called if `getAddress` returns no address, which Freighter's
   * does until the site is allowed.
   */
  requestAccess?(): WalletReply<{ address: string }>
} & ({ address: string } | { getAddress(): WalletReply<{ address: string }> })

/** An `ScVal` of the Stellar SDK, or its XDR in base64. */
type ScValLike = string | { toXdr(format: 'base64'): string }

/** A smart wallet. It can pay only where the server sponsors the fee. */
export type ContractAccount = {
  /** The contract's address (C…). */
  address: string
  /** Gives the signature that the contract's `__check_auth` takes for this 32-byte payload. */
  signAuth(payload: Uint8Array): ScValLike | Promise<ScValLike>
}

export type Signer = SecretKey | Wallet | ContractAccount

/** One interface over every kind of signer. A method is absent if the signer cannot do it. */
export type Account = {
  /** The address, or `undefined` for a wallet that has to be asked for it. */
  knownAddress: string | undefined
  address(): Promise<string>
  authorise(preimage: Uint8Array, address: string, network: Network): Promise<xdr.ScVal>
  /** A wallet is shown the `earlier` signatures too, and may or may not give them back. */
  transact?(
    tx: xdr.Transaction,
    address: string,
    network: Network,
    earlier?: xdr.DecoratedSignature[],
  ): Promise<Envelope>
  signBytes?(bytes: Uint8Array): Promise<Uint8Array>
}

/** Makes the error to throw when a wallet or a contract account does not sign. */
export type SignerFailed = (message: string, options: ErrorOptions) => Error

/** `option` is the name by which a `ConfigError` calls the signer. */
export function accountOf(signer: unknown, failed: SignerFailed, option = 'signer'): Account {
  const has = (name: string): boolean => hasMethod(signer, name)
  if (has('signAuth')) return contractAccount(signer as ContractAccount, failed, option)
  if (has('signAuthEntry') || has('signTransaction'))
    return walletAccount(signer as Wallet, failed, option)
  return keyAccount(Key.from(signer, option))
}

export const keyAccount = (key: Key): Account => ({
  knownAddress: key.address,
  address: async () => key.address,
  authorise: async (preimage) => accountSignature(key.publicKey, await key.sign(sha256(preimage))),
  transact: (tx, _, network) => signTransaction(tx, [key], network),
  signBytes: key.sign,
})

function contractAccount(contract: ContractAccount, failed: SignerFailed, option: string): Account {
  const asSigner = failingWith(failed)
  const { address } = contract
  if (typeof address !== 'string' || !StrKey.isValidContract(address)) {
    throw invalidOption(`${option}.address`, "must be the contract's address (C…)")
  }
  return {
    knownAddress: address,
    address: async () => address,
    authorise: (preimage) =>
      asSigner(async () => {
        const signature = await contract.signAuth(sha256(preimage))
        const encoded = typeof signature === 'string' ? signature : signature.toXdr('base64')
        return xdr.ScVal.fromXdr(encoded, 'base64')
      }),
  }
}

function walletAccount(wallet: Wallet, failed: SignerFailed, option: string): Account {
  const asSigner = failingWith(failed)
  const knownAddress = 'getAddress' in wallet ? undefined : wallet.address
  if (!hasMethod(wallet, 'getAddress') && !isAccount(knownAddress)) {
    throw invalidOption(option, 'is a wallet, so it needs an `address` (G…) or `getAddress`')
  }
  const at = (address: string, { passphrase }: Network) => ({
    address,
    networkPassphrase: passphrase,
  })
  return {
    knownAddress,
    address: () =>
      asSigner(async () => {
        const address = await addressOf(wallet)
        if (!isAccount(address)) throw new Error('It gave no account address (G…).')
        return address
      }),
    authorise: (preimage, address, network) =>
      asSigner(async () => {
        const reply = await answer(wallet.signAuthEntry(toBase64(preimage), at(address, network)))
        // The key may be one of the account's signers, and not its master key.
        const publicKey = publicKeyOf(reply.signerAddress || address)
        const signature = signatureIn(reply.signedAuthEntry ?? '')
        if (!(await verifyEd25519(publicKey, sha256(preimage), signature))) {
          throw new Error('Its signature is not valid for the authorisation.')
        }
        return accountSignature(publicKey, signature)
      }),
    transact: (tx, address, network, signatures = []) =>
      asSigner(async () => {
        const asked = { inner: new xdr.TransactionV1Envelope({ tx, signatures }) }
        const reply = await answer(
          wallet.signTransaction(encodeEnvelope(asked), at(address, network)),
        )
        const signed = decodeEnvelope(reply.signedTxXdr ?? '')
        if (!signed || hashesOf(signed, network).hash !== hashesOf(asked, network).hash) {
          throw new Error(
            'It gave back another transaction than the one that it was asked to sign.',
          )
        }
        return signed
      }),
  }
}

async function addressOf(wallet: Wallet): Promise<string | undefined> {
  if (!('getAddress' in wallet)) return wallet.address
  if (!wallet.requestAccess) return (await answer(wallet.getAddress())).address
  const allowed = await answer(wallet.getAddress()).catch(() => undefined)
  return allowed?.address || (await answer(wallet.requestAccess())).address
}

const SIGNATURE_BYTES = 64

/** Decodes a wallet's signature. Stellar Wallets Kit 1.9 encodes it in base64 twice. */
function signatureIn(base64: string): Uint8Array {
  const bytes = fromBase64(base64)
  return bytes.length > SIGNATURE_BYTES ? fromBase64(new TextDecoder().decode(bytes)) : bytes
}

const isAccount = (address: unknown): address is string =>
  typeof address === 'string' && StrKey.isValidEd25519PublicKey(address)

/** Unwraps a wallet's reply. A wallet returns its refusal in `error`, which is thrown here. */
async function answer<Fields>(reply: WalletReply<Fields>) {
  const { error, ...fields } = await reply
  if (error) throw new Error(error.message ?? 'It gave no reason.', { cause: error })
  return fields
}

const failingWith =
  (failed: SignerFailed) =>
  <Result>(work: () => Promise<Result>) =>
    work().catch((cause) => {
      throw failed(`The signer did not sign: ${messageOf(cause)}`, { cause })
    })
