import {
  Account,
  Address,
  authorizeEntry,
  Keypair,
  nativeToScVal,
  Operation,
  SorobanDataBuilder,
  TransactionBuilder,
  xdr,
} from '@stellar/stellar-sdk'
import { Challenge, Credential } from 'mppx'

// Credentials made with the Stellar SDK and mppx alone, so that a test can break any one part.

export const ZEROS = 'GAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAWHF'

const keyOf = ({ secret }) => Keypair.fromSecret(secret)
const hex = (bytes) => Buffer.from(bytes).toString('hex')
export const hashOf = (tx) => hex(tx.hash())
let lastNonce = 0n

export async function rpc({ sandbox }, method, params) {
  const response = await sandbox.fetch(sandbox.rpcUrl, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ jsonrpc: '2.0', id: 1, method, params }),
  })
  return (await response.json()).result
}

export async function sequenceOf(world, address) {
  const accountId = Keypair.fromPublicKey(address).xdrAccountId()
  const key = xdr.LedgerKey.account(new xdr.LedgerKeyAccount({ accountId })).toXdr('base64')
  const [entry] = (await rpc(world, 'getLedgerEntries', { keys: [key] })).entries
  return entry ? xdr.LedgerEntryData.fromXdr(entry.xdr, 'base64').account.seqNum : 0n
}

export const callOf = ({ token, from, to, amount, name = 'transfer', type = 'i128' }) =>
  new xdr.InvokeContractArgs({
    contractAddress: new Address(token).toScAddress(),
    functionName: name,
    args: [new Address(from).toScVal(), new Address(to).toScVal(), nativeToScVal(amount, { type })],
  })

export const invocationOf = (call, subInvocations = []) =>
  new xdr.SorobanAuthorizedInvocation({
    function: xdr.SorobanAuthorizedFunction.sorobanAuthorizedFunctionTypeContractFn(call),
    subInvocations,
  })

export const sourceEntry = (call) =>
  new xdr.SorobanAuthorizationEntry({
    credentials: xdr.SorobanCredentials.sorobanCredentialsSourceAccount(),
    rootInvocation: invocationOf(call),
  })

/** The signatures of several of an account's `Keypair`s, in the order that the host demands. */
const signWithAll = (keys) => (_, payload) => {
  const field = (name, bytes) =>
    new xdr.ScMapEntry({ key: xdr.ScVal.scvSymbol(name), val: xdr.ScVal.scvBytes(bytes) })
  const signatures = keys
    .toSorted((a, b) => Buffer.compare(a.rawPublicKey(), b.rawPublicKey()))
    .map((key) => [field('public_key', key.rawPublicKey()), field('signature', key.sign(payload))])
  return { signatureScVal: xdr.ScVal.scvVec(signatures.map((each) => xdr.ScVal.scvMap(each))) }
}

/** An auth entry signed by `keys`, or else by `signer`. With `signer: null` it is left unsigned. */
export async function addressEntry({ sandbox }, account, call, options = {}) {
  const { expiry = sandbox.ledger + 50, nonce = ++lastNonce, signer = account, v2, subs } = options
  const credentials = new xdr.SorobanAddressCredentials({
    address: new Address(account.address).toScAddress(),
    nonce,
    signatureExpirationLedger: expiry,
    signature: xdr.ScVal.scvVoid(),
  })
  const entry = new xdr.SorobanAuthorizationEntry({
    credentials: v2
      ? xdr.SorobanCredentials.sorobanCredentialsAddressV2(credentials)
      : xdr.SorobanCredentials.sorobanCredentialsAddress(credentials),
    rootInvocation: invocationOf(call, subs),
  })
  const passphrase = options.passphrase ?? sandbox.passphrase
  const signing = options.keys ? signWithAll(options.keys) : signer && keyOf(signer)
  return signing ? authorizeEntry(entry, signing, expiry, passphrase) : entry
}

/** A transaction that makes `call`, with the resources that a simulation gives if it succeeds. */
export async function transactionFor(world, call, auth, options) {
  const { source, signers = [], operationSource, editOperations = (same) => same } = options
  const func = xdr.HostFunction.hostFunctionTypeInvokeContract(call)
  const operation = Operation.invokeHostFunction({ func, auth, source: operationSource })
  const sequence = (await sequenceOf(world, source)) + (options.skip ?? 0n)
  const build = (operations, settings) => {
    const builder = new TransactionBuilder(new Account(source, `${sequence}`), {
      fee: options.fee ?? '100',
      networkPassphrase: options.passphrase ?? world.sandbox.passphrase,
      timebounds: { minTime: 0, maxTime: options.maxTime ?? 0 },
      ledgerbounds: options.ledgerBounds,
      ...settings,
    })
    for (const each of operations) builder.addOperation(each)
    return builder.build()
  }
  const transaction = build([operation]).toXdr()
  const simulated = await rpc(world, 'simulateTransaction', { transaction, authMode: 'enforce' })
  const data = new SorobanDataBuilder(simulated.transactionData || undefined)
  options.editResources?.(data)
  const sorobanData = options.resources === false ? undefined : data.build()
  const tx = build(editOperations([operation]), { sorobanData, memo: options.memo })
  tx.sign(...signers.map(keyOf))
  return tx
}

export function bumped({ sandbox }, tx, account, bid = '200') {
  const key = keyOf(account)
  const bump = TransactionBuilder.buildFeeBumpTransaction(key, bid, tx, sandbox.passphrase)
  bump.sign(key)
  return bump
}

/** Sends a transaction straight to the network, and closes the ledger that applies it. */
export async function land(world, tx) {
  const { status } = await rpc(world, 'sendTransaction', { transaction: tx.toXdr() })
  if (status !== 'PENDING') throw new Error(`The sandbox answered ${status}.`)
  world.sandbox.closeLedger()
  return hashOf(tx)
}

/**
 * Asks a shop for a challenge, and gives the ways to answer it. `transaction` makes what the
 * challenge asks for, but for the changes that it is given.
 */
export async function visit(world, shop, { url = shop.url, ...init } = {}) {
  const challenge = Challenge.fromResponse(await shop.fetch(url, init))
  const { amount, currency, recipient, methodDetails } = challenge.request
  const sponsored = methodDetails.feePayer === true

  const call = (changes = {}, { address } = world.payer) =>
    callOf({ token: currency, from: address, to: recipient, amount: BigInt(amount), ...changes })

  async function transaction({ payer = world.payer, transfer, entry, auth, ...options } = {}) {
    const made = call(transfer, payer)
    const entries = auth ?? [
      sponsored || entry ? await addressEntry(world, payer, made, entry) : sourceEntry(made),
    ]
    return transactionFor(world, made, entries, {
      source: sponsored ? ZEROS : payer.address,
      signers: sponsored ? [] : [payer],
      maxTime: Math.floor(Date.parse(challenge.expires) / 1000),
      ...options,
    })
  }

  const credential = (payload, more) => Credential.serialize({ challenge, payload, ...more })
  const pull = (tx, more) => credential({ type: 'transaction', transaction: tx.toXdr() }, more)
  function push(hash, signer = world.payer, more = {}) {
    const sourceSignature = hex(keyOf(signer).sign(Buffer.from(`${challenge.id}:${hash}`)))
    return credential({ type: 'signedHash', hash, sourceSignature }, more)
  }

  /** An honest credential. In push mode the transfer has landed. */
  async function pay(mode, options) {
    const tx = await transaction(options)
    return mode === 'push' ? push(await land(world, tx), options?.payer) : pull(tx)
  }

  const present = (value, { at = shop, url: to = url, headers, ...changes } = {}) =>
    at.fetch(to, {
      ...init,
      ...changes,
      headers: { ...init.headers, ...headers, Authorization: value },
    })

  return { challenge, call, transaction, credential, pull, push, pay, present }
}
