import type { xdr } from '@stellar/stellar-sdk/base'
import { type ChargePayload, PUSHED_MIN_TIME, pushMessage, sourceOf } from '../protocol/charge.ts'
import { writeCredential } from '../protocol/credential.ts'
import { spendableXlm } from '../stellar/accounts.ts'
import { inXlm } from '../stellar/amount.ts'
import {
  type AuthVersion,
  accountSignature,
  authPreimage,
  signedAuth,
  sourceAuth,
} from '../stellar/auth.ts'
import { broadcast } from '../stellar/broadcast.ts'
import { randomBytes, sha256, toHex, utf8 } from '../stellar/crypto.ts'
import { diagnose } from '../stellar/diagnosis.ts'
import {
  buildTransaction,
  type Envelope,
  encodeEnvelope,
  hashesOf,
  MIN_BID,
  signTransaction,
  unsigned,
} from '../stellar/envelope.ts'
import type { Key } from '../stellar/keys.ts'
import type { Ledger } from '../stellar/ledger.ts'
import { ledgersIn } from '../stellar/network.ts'
import { nextSequence } from '../stellar/sequence.ts'
import { simulate } from '../stellar/simulate.ts'
import type { Token } from '../stellar/token.ts'
import { invoke, transferCall } from '../stellar/transfer.ts'
import { abortable } from '../traffic/clock.ts'
import { type AskedPrice, CannotPayError, LimitError } from './errors.ts'
import { assertTimeLeft, type Terms } from './terms.ts'

export type Order = {
  terms: Terms
  price: AskedPrice
  token: Token
  /** Whether the payer sends the transaction to the network itself. */
  pushes: boolean
  signal?: AbortSignal | undefined
}

/**
 * A signed transfer that has not been sent. `serial` is its nonce if it is sponsored, and else its
 * sequence number: of two transfers with the same one, the ledger lets only one land.
 */
export type Signed = { envelope: Envelope; serial: bigint; since: number; hash?: string }

/** How long past a transaction's `maxTime` we wait for the ledger to say that it is over. */
const GRACE_MS = 30_000

/** Signs the one transfer that was asked for. From the RPC node it takes resources, never a call. */
export class Payer {
  readonly #key: Key
  readonly #ledger: Ledger
  readonly #authVersion: AuthVersion
  readonly #maxFee: number
  /** The last sequence number known to be on the ledger, which a lagging node may not show yet. */
  #usedSequence = 0n

  constructor(key: Key, ledger: Ledger, rules: { authVersion: AuthVersion; maxFee: number }) {
    this.#key = key
    this.#ledger = ledger
    this.#authVersion = rules.authVersion
    this.#maxFee = rules.maxFee
  }

  sign(order: Order, serial?: bigint): Promise<Signed> {
    assertTimeLeft(order.terms.expiresAt, this.#ledger.clock.now())
    return order.terms.sponsored ? this.#authorise(order, serial) : this.#transact(order, serial)
  }

  /** Tells the payer that a transaction of its own has landed. */
  landed({ serial, hash }: Signed): void {
    if (hash) this.#usedSequence = serial
  }

  /** Sends the transaction to the network: true once it has landed. Throws only if it never can. */
  async push(signed: Signed, { terms, signal }: Order): Promise<boolean> {
    const patience = { deadline: terms.expiresAt + GRACE_MS, signal }
    const fate = await broadcast(this.#ledger, signed.envelope, signed.since, patience)
    if ('reason' in fate) throw new CannotPayError('transfer-fails', fate.reason)
    if (fate.is === 'landed') this.landed(signed)
    return fate.is === 'landed'
  }

  pullCredential({ envelope }: Signed, terms: Terms): string {
    return this.#credential(terms, { type: 'transaction', transaction: encodeEnvelope(envelope) })
  }

  async pushCredential({ hash = '' }: Signed, terms: Terms): Promise<string> {
    const signature = await this.#key.sign(utf8(pushMessage(terms.challenge.id, hash)))
    return this.#credential(terms, { type: 'signedHash', hash, sourceSignature: toHex(signature) })
  }

  #credential({ challenge }: Terms, payload: ChargePayload): string {
    const source = sourceOf(this.#ledger.network.id, this.#key.address)
    return writeCredential({ challenge, payload, source })
  }

  /** An auth entry, for the server to put in a transaction of its own. */
  async #authorise(order: Order, nonce = randomNonce()): Promise<Signed> {
    const { rpc, network, clock } = this.#ledger
    const { terms, signal } = order
    const { address, publicKey } = this.#key
    const { latestLedger: since } = await rpc.tip({ signal })
    const call = transferCall({ ...terms, from: address })
    const expiry = since + ledgersIn(terms.expiresAt - clock.now())
    const authTerms = { version: this.#authVersion, address, nonce, expiry, call }
    const signature = await this.#key.sign(sha256(authPreimage(authTerms, network).toXdr()))
    const operation = invoke(call, [signedAuth(authTerms, accountSignature(publicKey, signature))])
    const sorobanData = await this.#simulate(operation, order)
    const tx = buildTransaction({
      operations: [operation],
      sorobanData,
      maxTime: maxTimeFor(terms),
    })
    return { envelope: unsigned(tx), serial: nonce, since }
  }

  /** A complete transaction, whose fee the payer pays. */
  async #transact(order: Order, sequence?: bigint): Promise<Signed> {
    const { entries, fees, network } = this.#ledger
    const { terms, price, signal } = order
    const source = this.#key.address
    const call = transferCall({ ...terms, from: source })
    const operation = invoke(call, [sourceAuth(call)])
    const [sorobanData, { account, ledger: since }, market] = await abortable(
      Promise.all([this.#simulate(operation, order, source), entries.account(source), fees.read()]),
      signal,
    )
    const resourceFee = Number(sorobanData.resourceFee)
    const bid = Math.max(MIN_BID, Math.min(market.bid, this.#maxFee - resourceFee))
    const fee = resourceFee + Math.max(bid, market.floor)
    if (resourceFee < 0 || fee > this.#maxFee) {
      const message = `The network fee of ${inXlm(fee)} would pass \`limits.fee\`, which is ${inXlm(this.#maxFee)}.`
      throw new LimitError('fee', price, message)
    }
    if (!account || spendableXlm(account) < fee) {
      const message = `The payer's XLM balance is too low for the network fee: ${source} needs ${inXlm(fee)} above its reserve.`
      throw new CannotPayError('transfer-fails', message)
    }

    const serial = sequence ?? nextSequence(account.seqNum, this.#usedSequence)
    const plan = { operations: [operation], sorobanData, source, sequence: serial, bid }
    const minTime = order.pushes ? PUSHED_MIN_TIME : 0
    const tx = buildTransaction({ ...plan, minTime, maxTime: maxTimeFor(terms) })
    const envelope = await signTransaction(tx, [this.#key], network)
    return { envelope, serial, since, hash: hashesOf(envelope, network).hash }
  }

  async #simulate(operation: xdr.Operation, { terms, token, signal }: Order, source?: string) {
    const simulation = await simulate(this.#ledger.rpc, operation, { source, signal })
    if (simulation.ok) return simulation.sorobanData
    const transfer = { ...terms, from: this.#key.address }
    const { reason } = await abortable(diagnose(token, transfer, simulation.error), signal)
    throw new CannotPayError('transfer-fails', reason)
  }
}

const maxTimeFor = ({ expiresAt }: Terms) => Math.floor(expiresAt / 1000)

const randomNonce = () => new DataView(randomBytes(8).buffer).getBigInt64(0)
