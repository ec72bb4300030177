// This folder pays the network's fees for payers. The sponsor puts a payer's signed auth entry into
// a transaction of its own, and sends it from a channel account.

import type { xdr } from '@stellar/stellar-sdk/base'
import { UnavailableError } from '../../errors.ts'
import { spendableXlm } from '../../stellar/accounts/accounts.ts'
import { nextSequence } from '../../stellar/accounts/sequence.ts'
import { fromBaseUnits, inXlm, XLM_DECIMALS } from '../../stellar/amount.ts'
import { toBase64 } from '../../stellar/crypto.ts'
import { accountKey } from '../../stellar/rpc/entries.ts'
import { decodeEnvelope, feeBump, sorobanDataOf } from '../../stellar/transactions/envelope.ts'
import {
  describe,
  type SignedEnvelope,
  type Submission,
  storable,
} from '../../stellar/transactions/submission.ts'
import type { Recorded, Recording } from '../../store/payments/payments.ts'
import type { ChannelLease } from '../../store/sponsor/channels.ts'
import { abortable, type WaitLimit } from '../../traffic/clock.ts'
import type { Move } from '../books.ts'
import type { Context } from '../context.ts'
import type { SponsorSettings } from '../options.ts'
import { fundsIn, type VerifiedSponsored } from '../verify/sponsored.ts'
import { Bidding } from './bidding.ts'
import { SponsorChannels } from './channels.ts'
import { PayerQueues } from './payer-queues.ts'
import { type SponsoredCall, signSponsored } from './sponsored-envelope.ts'

/**
 * A strike is a payment that failed at the sponsor's cost. A payer with this many in the window is
 * refused until the oldest expires.
 */
const STRIKES = { allowed: 3, windowMs: 10 * 60_000 }
const MAX_ENVELOPES = 20
const LOW_BALANCE_EVERY_MS = 60_000

type RecordFirst = (submission: Submission, limits: Recording['sponsored']) => Promise<Recorded>

/** Amounts are in XLM. */
export type SponsorStatus = {
  address: string
  /** What the sponsor can spend, or `null` if the RPC node cannot be reached. */
  balance: string | null
  isLow: boolean
  /**
   * The fees offered in the last hour by all processes. The network charges less than is offered.
   */
  offeredLastHour: string
  budgetPerHour: string
  /** `usable` is 1 while no channel exists, since the sponsor's own account is then used. */
  channels: { configured: number; usable: number; inUse: number }
}

class ChannelGone extends UnavailableError {}

/** Signs and re-signs the envelopes of sponsored payments, within the sponsor's fee limits. */
export class Sponsor {
  readonly settings: SponsorSettings
  readonly #context: Context
  readonly #channels: SponsorChannels
  readonly #bidding: Bidding
  readonly #payerQueues: PayerQueues

  constructor(context: Context, settings: SponsorSettings) {
    this.#context = context
    this.settings = settings
    this.#channels = new SponsorChannels(context, settings)
    this.#bidding = new Bidding(context.ledger, settings.maxFee)
    this.#payerQueues = new PayerQueues(settings.perPayer)
  }

  /**
   * Derives the channels' keys in small steps, so that `owns` need not block to derive them all.
   */
  prepare(): Promise<void> {
    return this.#channels.derive()
  }

  owns(address: string): boolean {
    return this.#channels.keyOf(address) !== undefined
  }

  assertRoom(): void {
    this.#channels.pool.assertRoom()
  }

  /** Waits for a channel, signs the first envelope, and hands it to `record`. */
  admit(verified: VerifiedSponsored, wait: WaitLimit, record: RecordFirst): Promise<Recorded> {
    const { signal } = wait
    const queue = async () => {
      const first = this.#bidding.first(verified.resourceFee)
      const [bid] = await abortable(Promise.all([first, this.#channels.ready()]), signal)
      const start = async (channel: ChannelLease) => {
        const { submission, limits } = await abortable(this.#draft(verified, channel, bid), signal)
        return record(submission, limits)
      }
      return this.#channels.pool.withLease(wait, start, ({ is }) => is === 'recorded')
    }
    // If a channel is gone, the second try first checks again which channels exist.
    const tryTwice = () =>
      queue().catch((error) => (error instanceof ChannelGone ? queue() : Promise.reject(error)))
    return this.#payerQueues.join(verified, signal, tryTwice)
  }

  async status(): Promise<SponsorStatus> {
    const { ledger, store, clock } = this.#context
    const { key, budgetPerHour, lowBalance } = this.settings
    await this.prepare()
    const now = clock.now()
    const [spendable, offered, held] = await Promise.all([
      this.#channels
        .ready()
        .then(() => ledger.entries.account(key.address))
        .then(
          ({ account }) => (account ? spendableXlm(account) : 0n),
          () => null,
        ),
      store.offeredInLastHour({ sponsor: key.address, now }),
      store.heldChannels(now),
    ])
    const xlm = (stroops: bigint | number) => fromBaseUnits(BigInt(stroops), XLM_DECIMALS)
    return {
      address: key.address,
      balance: spendable === null ? null : xlm(spendable),
      isLow: spendable !== null && spendable < lowBalance,
      offeredLastHour: xlm(offered),
      budgetPerHour: xlm(budgetPerHour),
      channels: this.#channels.counts(held),
    }
  }

  landed({ bid }: Submission, ledger: number): void {
    if (bid) this.#bidding.taken(bid, ledger)
  }

  /** Wraps the same transaction in a higher fee bump, if that would help and is within the cap. */
  async bidAgain(submission: Submission, isBanned: boolean): Promise<Move | undefined> {
    const sent = this.#decodeOwn(submission)
    if (!sent) return undefined
    const { resourceFee } = sent.call
    const bid = await this.#bidding.next(sent.fee - resourceFee, resourceFee, isBanned)
    const fee = resourceFee + bid
    if (fee <= sent.fee) return undefined
    const { network } = this.#context.ledger
    const envelope = await feeBump(sent.envelope, this.settings.key, fee, network)
    const move = replacement({ ...submission, bid }, describe(envelope, network), fee)
    return { ...move, fee: this.#offer(fee - sent.fee) }
  }

  /**
   * Signs a new envelope for the same auth entry, after another transaction used our sequence
   * number.
   */
  async signAgain(submission: Submission): Promise<Move | undefined> {
    const sent = this.#decodeOwn(submission)
    if (!sent) return undefined
    const signed = await this.#sign(sent.call, sent.source, sent.sequence, sent.fee)
    return replacement(submission, signed, sent.fee)
  }

  overBudget(fee: number): UnavailableError {
    const budget = inXlm(this.settings.budgetPerHour)
    const message = `A fee of ${inXlm(fee)} would pass the sponsor's budget of ${budget} an hour.`
    return new UnavailableError('fee-budget-spent', message)
  }

  /** Builds a payment's first envelope, and the limits that the store checks when recording it. */
  async #draft(verified: VerifiedSponsored, channel: ChannelLease, bid: number) {
    const { ledger, tokens } = this.#context
    const { transfer, since, window, auth } = verified
    const fee = verified.resourceFee + bid
    // A payer who has waited for a ledger or more may have spent the money meanwhile.
    const isStale = verified.funds && verified.funds.ledger < ledger.rpc.latestLedger
    const [{ hash, signed, room }, funds] = await Promise.all([
      this.#sign(verified, channel.address, channel.sequence, fee),
      isStale ? tokens.get(transfer.token).holding(transfer.from).then(fundsIn) : verified.funds,
    ])
    const { perPayer } = this.settings
    return {
      submission: {
        transfer: storable(transfer),
        since,
        window,
        auth,
        envelope: signed,
        hashes: [hash],
        bid,
      },
      limits: { channel, fee: this.#offer(fee), strikes: STRIKES, funds, perPayer, room },
    }
  }

  /** Signs and fee-bumps a transaction. `room` is how many such fees the sponsor's balance covers. */
  async #sign(call: SponsoredCall, source: string, lastUsed: string, fee: number) {
    const { entries, network } = this.#context.ledger
    const sponsor = this.settings.key
    const [sponsorKey, sourceKey] = [accountKey(sponsor.address), accountKey(source)]
    const snapshot = await entries.read([sponsorKey, sourceKey])
    const room = Number(this.#checkBalance(snapshot.account(sponsorKey), fee) / BigInt(fee))
    const [account, key] = [snapshot.account(sourceKey), this.#channels.keyOf(source)]
    if (!account || !key) {
      this.#channels.invalidate()
      throw new ChannelGone('sponsor-unavailable', `The channel ${source} is not on the ledger.`)
    }
    const senders = { channel: key, sequence: nextSequence(account.seqNum, lastUsed), sponsor, fee }
    return { ...(await signSponsored(call, senders, network)), room }
  }

  #checkBalance(account: xdr.AccountEntry | undefined, fee: number) {
    const { clock, events } = this.#context
    const { key, lowBalance, lowBalanceReported } = this.settings
    const spendable = account ? spendableXlm(account) : 0n
    if (spendable < lowBalance && clock.now() - lowBalanceReported.at >= LOW_BALANCE_EVERY_MS) {
      lowBalanceReported.at = clock.now()
      const balance = fromBaseUnits(spendable, XLM_DECIMALS)
      events.emit('sponsorLow', { address: key.address, balance })
    }
    if (spendable >= fee) return spendable
    const message = `The sponsor ${key.address} can spend ${inXlm(spendable)}, and the fee is ${inXlm(fee)}. It needs more XLM.`
    throw new UnavailableError('sponsor-unavailable', message)
  }

  /**
   * Decodes a submission's envelope. Gives nothing unless this sponsor signed it and may replace
   * it.
   */
  #decodeOwn({ envelope: signed, auth, hashes }: Submission) {
    if (!signed?.xdr || !auth || !this.owns(signed.source) || hashes.length >= MAX_ENVELOPES) return
    // The depth limit is skipped, since our fee bump nests the client's auth entry deeper than it
    // came.
    const envelope = decodeEnvelope(signed.xdr, { trusted: true })
    const operation = envelope?.inner.tx.operations[0]
    const sorobanData = envelope && sorobanDataOf(envelope.inner.tx)
    if (!envelope?.bump || !operation || !sorobanData) return
    const call: SponsoredCall = {
      operationXdr: toBase64(operation.toXdr()),
      sorobanDataXdr: toBase64(sorobanData.toXdr()),
      resourceFee: Number(sorobanData.resourceFee),
      auth,
    }
    return { ...signed, envelope, call, fee: Number(envelope.bump.tx.fee) }
  }

  #offer(stroops: number) {
    return { sponsor: this.settings.key.address, stroops, perHour: this.settings.budgetPerHour }
  }
}

function replacement(
  submission: Submission,
  { hash, signed }: { hash: string; signed: SignedEnvelope },
  fee: number,
): Move {
  const hashes = [...submission.hashes, hash]
  return {
    step: 'signed-again',
    patch: { hash, submission: { ...submission, envelope: signed, hashes } },
    detail: { fee },
  }
}
