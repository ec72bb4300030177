import type { xdr } from '@stellar/stellar-sdk/base'
import { UnavailableError } from '../errors.ts'
import { spendableXlm } from '../stellar/accounts.ts'
import { fromBaseUnits, inXlm, XLM_DECIMALS } from '../stellar/amount.ts'
import { accountKey } from '../stellar/entries.ts'
import {
  buildTransaction,
  decodeEnvelope,
  type Envelope,
  feeBump,
  MIN_BID,
  signTransaction,
  sorobanDataOf,
} from '../stellar/envelope.ts'
import { nextSequence } from '../stellar/sequence.ts'
import { describe, type Submission, storable } from '../stellar/submission.ts'
import type { Recorded, Recording } from '../store/payments.ts'
import type { Patience } from '../traffic/clock.ts'
import type { Move } from './books.ts'
import { ChannelRoster } from './channel-roster.ts'
import type { Context } from './context.ts'
import type { SponsorSettings } from './options.ts'
import type { VerifiedSponsored } from './verify/sponsored.ts'

/** A payer with this many payments failed on the ledger in the window waits for the first to age out. */
const STRIKES = { allowed: 3, windowMs: 10 * 60_000 }
/** A node replaces a queued transaction only for a bid this many times higher. */
const REPLACEMENT_FACTOR = 10
/** A fee bump pays for inclusion twice: for itself, and for the one operation inside. */
const BUMP_OPERATIONS = 2
const MAX_ENVELOPES = 20
const LOW_BALANCE_EVERY_MS = 60_000

type Parts = { operation: xdr.Operation; sorobanData: xdr.SorobanTransactionData; expiry: number }

/** Puts payers' auth entries into transactions of our own, and decides what to offer for them. */
export class Sponsor {
  readonly #context: Context
  readonly #settings: SponsorSettings
  readonly #roster: ChannelRoster
  #warnedAt = Number.NEGATIVE_INFINITY

  constructor(context: Context, settings: SponsorSettings) {
    this.#context = context
    this.#settings = settings
    this.#roster = new ChannelRoster(context, settings)
  }

  owns(address: string): boolean {
    return this.#roster.keyOf(address) !== undefined
  }

  assertRoom(): void {
    this.#roster.pool.assertRoom()
  }

  /** Waits for a channel, signs the first envelope, and has `record` store it. Sends nothing. */
  async admit(
    verified: VerifiedSponsored,
    patience: Patience,
    record: (submission: Submission, limits: Recording['sponsored']) => Promise<Recorded>,
  ): Promise<Recorded> {
    const { transfer, since, auth, funds } = verified
    const [fee] = await Promise.all([this.#openingFee(verified.sorobanData), this.#roster.ready()])
    return this.#roster.pool.withLease(
      patience,
      async (channel) => {
        const parts = { ...verified, expiry: auth.expiry }
        const envelope = await this.#sign(parts, channel.address, channel.sequence, fee)
        const { hash, signed } = describe(envelope, this.#context.ledger.network)
        patience.signal?.throwIfAborted()
        return record(
          { transfer: storable(transfer), since, auth, envelope: signed, hashes: [hash] },
          { channel, fee: this.#offer(fee), strikes: STRIKES, funds },
        )
      },
      (recorded) => recorded.is === 'recorded',
    )
  }

  /** The same transaction with a higher bid, unless the bid has reached the cap. */
  async bidAgain(submission: Submission): Promise<Move | undefined> {
    const { ledger } = this.#context
    const sent = this.#open(submission)
    if (!sent) return undefined
    const resourceFee = Number(sent.sorobanData.resourceFee)
    const outbid = (sent.fee - resourceFee) * REPLACEMENT_FACTOR
    const market = (await ledger.fees.read()).bid * BUMP_OPERATIONS
    const fee = Math.min(resourceFee + Math.max(outbid, market), this.#settings.maxFee)
    if (fee <= sent.fee) return undefined
    const envelope = await feeBump(sent.envelope, this.#settings.key, fee, ledger.network)
    return { ...this.#replacement(submission, envelope, fee), fee: this.#offer(fee - sent.fee) }
  }

  /** The same auth entry under the channel's next sequence number, after another took ours. */
  async signAgain(submission: Submission): Promise<Move | undefined> {
    const sent = this.#open(submission)
    if (!sent) return undefined
    const envelope = await this.#sign(sent, sent.source, sent.sequence, sent.fee)
    return this.#replacement(submission, envelope, sent.fee)
  }

  overBudget(fee: number): UnavailableError {
    const budget = inXlm(this.#settings.budgetPerHour)
    const message = `A fee of ${inXlm(fee)} would pass the sponsor's budget of ${budget} an hour.`
    return new UnavailableError('fee-budget-spent', message)
  }

  async #openingFee({ resourceFee }: xdr.SorobanTransactionData): Promise<number> {
    const { maxFee } = this.#settings
    const { bid, floor } = await this.#context.ledger.fees.read()
    const feeAt = (price: number) => Number(resourceFee) + BUMP_OPERATIONS * price
    if (feeAt(floor) <= maxFee) return Math.min(feeAt(bid), maxFee)
    const message = `The network fee of ${inXlm(feeAt(floor))} is over the sponsor's cap of ${inXlm(maxFee)}.`
    throw new UnavailableError('fee-over-cap', message)
  }

  async #sign(parts: Parts, source: string, lastUsed: string, fee: number): Promise<Envelope> {
    const { entries, network } = this.#context.ledger
    const sponsor = this.#settings.key
    const [sponsorKey, sourceKey] = [accountKey(sponsor.address), accountKey(source)]
    const snapshot = await entries.read([sponsorKey, sourceKey])
    this.#checkBalance(snapshot.account(sponsorKey), fee)
    const [account, key] = [snapshot.account(sourceKey), this.#roster.keyOf(source)]
    if (!account || !key) {
      this.#roster.doubt()
      throw new UnavailableError(
        'sponsor-unavailable',
        `The channel ${source} is not on the ledger.`,
      )
    }
    const tx = buildTransaction({
      operations: [parts.operation],
      sorobanData: parts.sorobanData,
      source,
      sequence: nextSequence(account.seqNum, lastUsed),
      bid: MIN_BID,
      // Past its auth entry's expiry, the transaction could only fail at the sponsor's cost.
      lastLedger: parts.expiry,
    })
    return feeBump(await signTransaction(tx, [key], network), sponsor, fee, network)
  }

  #checkBalance(account: xdr.AccountEntry | undefined, fee: number) {
    const { clock, events } = this.#context
    const { key, lowBalance } = this.#settings
    const spendable = account ? spendableXlm(account) : 0n
    if (spendable < lowBalance && clock.now() - this.#warnedAt >= LOW_BALANCE_EVERY_MS) {
      this.#warnedAt = clock.now()
      const balance = fromBaseUnits(spendable, XLM_DECIMALS)
      events.emit('sponsorLow', { address: key.address, balance })
    }
    if (spendable >= fee) return
    const message = `The sponsor ${key.address} can spend ${inXlm(spendable)}, and the fee is ${inXlm(fee)}. It needs more XLM.`
    throw new UnavailableError('sponsor-unavailable', message)
  }

  /** Takes apart an envelope that this sponsor signed, and may replace. */
  #open({ envelope: signed, auth, hashes }: Submission) {
    if (!signed?.xdr || !auth || !this.owns(signed.source) || hashes.length >= MAX_ENVELOPES) return
    // The fee bump nests the client's entry deeper than it came.
    const envelope = decodeEnvelope(signed.xdr, { trusted: true })
    const operation = envelope?.inner.tx.operations[0]
    const sorobanData = envelope && sorobanDataOf(envelope.inner.tx)
    if (!envelope?.bump || !operation || !sorobanData) return
    const fee = Number(envelope.bump.tx.fee)
    return { ...signed, envelope, operation, sorobanData, expiry: auth.expiry, fee }
  }

  #replacement(submission: Submission, envelope: Envelope, fee: number): Move {
    const { hash, signed } = describe(envelope, this.#context.ledger.network)
    const hashes = [...submission.hashes, hash]
    return {
      step: 'signed-again',
      patch: { hash, submission: { ...submission, envelope: signed, hashes } },
      detail: { fee },
    }
  }

  #offer(stroops: number) {
    return { sponsor: this.#settings.key.address, stroops, perHour: this.#settings.budgetPerHour }
  }
}
