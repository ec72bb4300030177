// Builds and signs the transfer that a challenge asks for: an auth entry if the server sponsors the
// fee, and otherwise a whole transaction.

import type { xdr } from '@stellar/stellar-sdk/base'
import { type ChargePayload, minTimeFor, pushMessage } from '../../protocol/charge.ts'
import { nextSequence } from '../../stellar/accounts/sequence.ts'
import { isContract } from '../../stellar/address.ts'
import { inXlm } from '../../stellar/amount.ts'
import { randomBytes, toHex, utf8 } from '../../stellar/crypto.ts'
import type { Ledger } from '../../stellar/ledger.ts'
import { ledgersIn } from '../../stellar/network.ts'
import { simulate } from '../../stellar/rpc/simulate.ts'
import type { Account } from '../../stellar/signers.ts'
import { diagnose, xlmShortfall } from '../../stellar/tokens/diagnosis.ts'
import type { Token } from '../../stellar/tokens/token.ts'
import { invoke, type Transfer, transferCall } from '../../stellar/tokens/transfer.ts'
import {
  type AuthVersion,
  authPreimage,
  signedAuth,
  sourceAuth,
} from '../../stellar/transactions/auth.ts'
import { broadcast } from '../../stellar/transactions/broadcast.ts'
import {
  buildTransaction,
  encodeEnvelope,
  MIN_BID,
  unsigned,
} from '../../stellar/transactions/envelope.ts'
import { describe, type Submission, storable } from '../../stellar/transactions/submission.ts'
import { abortable, sleep } from '../../traffic/clock.ts'
import { CannotPayError, LimitError } from '../errors.ts'
import type { AskedPrice } from '../purchase/purchase.ts'
import type { Terms } from './terms.ts'
import { CREATE_ACCOUNT, topUpAdvice } from './top-up-advice.ts'
import { type Validity, validityOf } from './validity.ts'

export type Order = {
  terms: Terms
  price: AskedPrice
  token: Token
  /** Whether the payer sends the transaction to the network itself. */
  pushes: boolean
  signal?: AbortSignal | undefined
}

/** A signed, unsent transfer: its envelope in base64, and how to find it on the ledger. */
export type Signed = { transaction: string; submission: Submission }

/** An order with all that is known by the time of signing. */
type Signing = Order &
  Validity & { transfer: Transfer; since: number; closeTime: number; earlier?: Submission }

/** A sequence number that the node may not show as used before `until`. */
type Expected = { source: string; sequence: string; until: number }

/**
 * The longest wait for a pushed transaction. No signature is valid for this long, so the ledger
 * normally decides the outcome well before.
 */
const PUSH_WAIT_MS = 31 * 60_000
/**
 * How long a sequence number counts as used while the node does not show it. A receipt is only the
 * server's claim, so it is trusted over the node for no longer than a node can lag.
 */
const NODE_LAG_MS = 30_000
/**
 * How long to wait for an abandoned transaction to land: three ledgers, which is normally enough.
 */
const LANDING_MS = 15_000
const LANDING_POLL_MS = 1000
/** The least time for which a network remembers a used nonce. */
const NONCE_TTL_LEDGERS = 720

/**
 * Signs exactly the transfer that was asked for. The call is built here, and only its resources
 * come from the RPC node's simulation, so a dishonest node cannot change what is paid.
 */
export class TransferSigner {
  readonly #account: Account
  readonly #ledger: Ledger
  readonly #rules: { authVersion: AuthVersion; maxFee: number }
  /** Our last transaction that is known to have landed. A lagging node may not show it yet. */
  #lastLanded: Expected | undefined
  /** Our last transaction that was abandoned while it could still land. */
  #lastAbandoned: Expected | undefined

  constructor(
    account: Account,
    ledger: Ledger,
    rules: { authVersion: AuthVersion; maxFee: number },
  ) {
    this.#account = account
    this.#ledger = ledger
    this.#rules = rules
  }

  /**
   * Signs an order. Reuses the nonce or sequence number of `earlier`, so that only one can land.
   */
  async sign(order: Order, earlier?: Submission): Promise<Signed> {
    const { rpc, clock } = this.#ledger
    const { terms, signal } = order
    const from = earlier?.transfer.from ?? (await abortable(this.#account.address(), signal))
    const { latestLedger: since, latestLedgerCloseTime: closeTime } = await rpc.tip({ signal })
    const validity = validityOf(terms, clock.now(), closeTime * 1000)
    const transfer = { token: terms.token, from, to: terms.to, amount: terms.amount }
    const signing = { ...order, ...validity, transfer, since, closeTime, earlier }
    return abortable(terms.sponsored ? this.#authorise(signing) : this.#transact(signing), signal)
  }

  async payloadFor(signed: Signed, { terms, pushes }: Order): Promise<ChargePayload> {
    const [hash] = signed.submission.hashes
    const message = pushes && hash && !terms.x402 && utf8(pushMessage(terms.challenge.id, hash))
    const signature = message && (await this.#account.signBytes?.(message))
    return signature && hash
      ? { type: 'signedHash', hash, sourceSignature: toHex(signature) }
      : { type: 'transaction', transaction: signed.transaction }
  }

  landed({ envelope }: Submission): void {
    if (envelope) this.#lastLanded = { ...envelope, until: this.#ledger.clock.now() + NODE_LAG_MS }
  }

  abandoned({ envelope }: Submission): void {
    const until = this.#ledger.clock.now() + LANDING_MS
    if (envelope) this.#lastAbandoned = { ...envelope, until }
  }

  /**
   * Waits briefly for an abandoned transaction to land. Otherwise the next transaction would be
   * signed with the same sequence number, and only one of them could land.
   */
  async waitForAccount(signal: AbortSignal | undefined): Promise<void> {
    const { entries, clock } = this.#ledger
    const expected = this.#lastAbandoned
    while (expected && clock.now() < expected.until) {
      const { account } = await abortable(entries.account(expected.source), signal)
      if (!account || account.seqNum >= BigInt(expected.sequence)) break
      await sleep(clock, LANDING_POLL_MS, { signal })
    }
    this.#lastAbandoned = undefined
  }

  /** Sends the transaction to the network: true once it has landed. Throws only if it never can. */
  async push(submission: Submission, signal: AbortSignal | undefined): Promise<boolean> {
    const { envelope } = submission
    if (!envelope?.xdr)
      throw new CannotPayError('transfer-fails', 'There is no transaction to push.')
    const wait = { deadline: this.#ledger.clock.now() + PUSH_WAIT_MS, signal, isNew: true }
    const outcome = await abortable(
      broadcast(this.#ledger, { ...submission, envelope }, wait),
      signal,
    )
    if ('reason' in outcome) throw new CannotPayError('transfer-fails', outcome.reason)
    if (outcome.is === 'landed') this.landed(submission)
    return outcome.is === 'landed'
  }

  /** Signs an auth entry, which the sponsoring server puts in a transaction of its own. */
  async #authorise(signing: Signing): Promise<Signed> {
    const { network } = this.#ledger
    const { transfer, since, earlier } = signing
    const call = transferCall(transfer)
    const nonce = earlier?.auth ? BigInt(earlier.auth.nonce) : randomView().getBigInt64(0)
    const expiry = since + ledgersIn(signing.msLeft)
    if (earlier?.auth && expiry >= earlier.since + NONCE_TTL_LEDGERS) {
      const message = 'The ledger may forget that the nonce was used, and let both signatures land.'
      throw new CannotPayError('challenge-expired', message)
    }
    // x402's specification allows only `ADDRESS` credentials.
    const version = signing.terms.x402 ? 'ADDRESS' : this.#rules.authVersion
    const terms = { version, address: transfer.from, nonce, expiry, call }
    const preimage = authPreimage(terms, network).toXdr()
    const signature = await this.#account.authorise(preimage, transfer.from, network)
    const operation = invoke(call, [signedAuth(terms, signature)])
    const sorobanData = await this.#simulate(operation, signing)
    const tx = buildTransaction({
      operations: [operation],
      sorobanData,
      maxTime: maxTimeFor(signing),
    })
    const auth = { nonce: `${nonce}`, expiry }
    return {
      transaction: encodeEnvelope(unsigned(tx)),
      submission: { transfer: storable(transfer), since, auth, hashes: [] },
    }
  }

  /** Signs a complete transaction, whose fee the payer pays. */
  async #transact(signing: Signing): Promise<Signed> {
    const { entries, network, clock } = this.#ledger
    const { transfer, earlier, pushes, signal } = signing
    const source = transfer.from
    const { transact } = this.#account
    if (!transact) {
      const message = 'A contract account cannot pay a fee, and this server does not sponsor it.'
      throw new CannotPayError('mode-not-accepted', message)
    }
    const call = transferCall(transfer)
    const operation = invoke(call, [sourceAuth(call)])
    const [{ sorobanData, bid, fee }, { account, ledger: since }] = await Promise.all([
      this.#price(operation, signing),
      entries.account(source),
    ])
    if (!account) {
      const message = `The payer ${source} has no account on this network. ${CREATE_ACCOUNT}`
      throw new CannotPayError('transfer-fails', message)
    }
    const shortfall = xlmShortfall({ address: source, account }, BigInt(fee), transfer, network)
    if (shortfall)
      throw new CannotPayError('transfer-fails', `${shortfall} To top up, send it XLM.`)

    const last = this.#lastLanded
    const used = last?.source === source && clock.now() < last.until ? last.sequence : 0n
    const sequence = BigInt(earlier?.envelope?.sequence ?? nextSequence(account.seqNum, used))
    const bounds = {
      minTime: minTimeFor(pushes, randomView().getUint32(0), signing.closeTime),
      maxTime: maxTimeFor(signing),
    }
    const plan = { operations: [operation], sorobanData, source, sequence, bid, ...bounds }
    signal?.throwIfAborted()
    const { hash, signed } = describe(
      await transact(buildTransaction(plan), source, network),
      network,
    )
    return {
      transaction: signed.xdr,
      submission: { transfer: storable(transfer), since, envelope: signed, hashes: [hash] },
    }
  }

  async #price(operation: xdr.Operation, signing: Signing) {
    const { maxFee } = this.#rules
    const [sorobanData, market] = await Promise.all([
      this.#simulate(operation, signing, signing.transfer.from),
      this.#ledger.fees.read(),
    ])
    const resourceFee = Number(sorobanData.resourceFee)
    const bid = Math.max(MIN_BID, Math.min(market.bid, maxFee - resourceFee))
    const fee = resourceFee + Math.max(bid, market.floor)
    if (resourceFee >= 0 && fee <= maxFee) return { sorobanData, bid, fee }
    const message = `The network fee of ${inXlm(fee)} would pass \`limits.fee\`, which is ${inXlm(maxFee)}.`
    throw new LimitError('fee', signing.price, message)
  }

  async #simulate(operation: xdr.Operation, { transfer, token, signal }: Signing, source?: string) {
    const simulation = await simulate(this.#ledger.rpc, operation, { source, signal })
    if (simulation.ok) return simulation.sorobanData
    const { reason, lacksFunds } = await diagnose(token, transfer, simulation.error)
    if (!lacksFunds) throw new CannotPayError('transfer-fails', reason)
    const { from } = transfer
    const exists = isContract(from) || (await this.#ledger.entries.account(from)).account
    const advice = `${exists ? '' : `${CREATE_ACCOUNT} `}${topUpAdvice(token, from)}`
    throw new CannotPayError('transfer-fails', `${reason} ${advice}`)
  }
}

const maxTimeFor = ({ expiresAt }: Validity) => Math.floor(expiresAt / 1000)

const randomView = () => new DataView(randomBytes(8).buffer)
