import { toScAddress } from '../address.ts'
import { fromBase64, toHex } from '../crypto.ts'
import type { Ledger } from '../ledger.ts'
import { accountKey, nonceKey, type Snapshot } from '../rpc/entries.ts'
import type { AppliedTransaction } from '../rpc/replies.ts'
import { appliedMovements, carriesOut, movementFilter } from '../tokens/movements.ts'
import type { Tip } from '../watcher/watcher.ts'
import { decodeEnvelope, hashesOf } from './envelope.ts'
import { failedOperationsIn, innerHashIn, resultCode } from './results.ts'
import { type SignedEnvelope, type Submission, transferOf } from './submission.ts'

/** Where a transfer is on the ledger. */
export type Landing = {
  hash: string
  innerHash: string
  ledger: number
  /** When its ledger closed, in milliseconds. */
  at: number
  /** The indexes of the matching transfers among the payer's in that transaction. Usually `[0]`. */
  positions: number[]
}

/** `costly` means that our envelope was probably applied, so its fee is spent for nothing. */
type Failure = {
  reason: string
  costly?: boolean
  /** The indexes of the operations that failed. Set only if the envelope was applied and failed. */
  failedOperations?: number[] | undefined
  /** Set if another transaction used the envelope's sequence number. */
  sequenceTaken?: boolean
}

export type Outcome =
  | { is: 'pending' }
  | { is: 'landed'; landing: Landing }
  /**
   * The envelope failed on the ledger, or a node refused it. The transfer may still land: in the
   * refused envelope, or through its auth entry in anyone's transaction.
   */
  | ({ is: 'rejected' } & Failure)
  /**
   * The envelope was never applied and never can be, because it expired or another transaction used
   * its sequence number. Its auth entry can still land.
   */
  | ({ is: 'displaced' } & Failure)
  /**
   * Nothing that was signed can land any more. A `rejected` or `displaced` transfer becomes `dead`
   * when its auth entry expires, or its nonce is spent on another call. Without an auth entry, it is
   * `dead` as soon as the ledger shows that its envelope has failed or been displaced.
   */
  | ({ is: 'dead' } & Failure)
  /** The node's history does not reach back far enough to tell. */
  | { is: 'unknowable' }

/** Any transaction without a signed auth entry, so that its envelope alone decides the outcome. */
type PlainSubmission = Omit<Submission, 'transfer' | 'auth'> & { auth?: undefined }

const NEVER = Number.POSITIVE_INFINITY
const PENDING: Outcome = { is: 'pending' }
const UNKNOWABLE: Outcome = { is: 'unknowable' }

/**
 * A used nonce stays on the ledger at least this long. This is testnet's figure; pubnet's is
 * longer.
 */
const NONCE_TTL_LEDGERS = 720
/** The most transfers from one payer to one recipient that a search reads before it gives up. */
const MAX_SEARCH = 2000

/**
 * Works out what became of a submission, from the ledger alone. It uses only the ledger's clock,
 * and ignores a "not found" from a node that may not yet have the ledger in question.
 */
export class OutcomeChecker {
  readonly #ledger: Ledger
  /** For each envelope, the first ledger at which we saw its sequence used or its time over. */
  readonly #ruledOutAt = new Map<string, number>()

  constructor(ledger: Ledger) {
    this.#ledger = ledger
  }

  async outcome(submission: Submission | PlainSubmission, tip: Tip): Promise<Outcome> {
    const { envelope, since, hashes } = submission
    const hash = hashes.at(-1)
    const event = hash && this.#ledger.watcher.landed(hash)
    if (event && envelope) {
      const at = Date.parse(event.ledgerClosedAt)
      return landed({ hash, innerHash: envelope.innerHash, ledger: event.ledger, at })
    }

    const nonce =
      submission.auth && nonceKey(submission.transfer.from, BigInt(submission.auth.nonce))
    const source = envelope && accountKey(envelope.source)
    const snapshot = await this.#ledger.entries.read([nonce ?? [], source ?? []].flat())
    if (snapshot.ledger < since) return PENDING
    if (!submission.auth || !nonce) {
      const outcome = envelope
        ? await this.#envelopeOutcome(envelope, since, snapshot, tip)
        : PENDING
      return 'reason' in outcome ? { ...outcome, is: 'dead' } : outcome
    }

    const { auth } = submission
    const usedAt = snapshot.modifiedAt(nonce)
    if (usedAt !== undefined) {
      const reason = "The authorisation's nonce was spent on another call."
      return this.#search(submission, [usedAt, usedAt], tip, { reason, costly: true })
    }
    const expired = 'The authorisation expired before the transfer reached the ledger.'
    if (snapshot.ledger > Math.max(auth.expiry, since + NONCE_TTL_LEDGERS - 1)) {
      return this.#search(submission, [since, auth.expiry], tip, { reason: expired })
    }
    if (snapshot.ledger >= auth.expiry) {
      // With its sequence used and its nonce not, the envelope was applied and failed.
      const used = source && snapshot.account(source)?.seqNum
      const costly = envelope && typeof used === 'bigint' && used >= BigInt(envelope.sequence)
      const failed = 'The transfer did not succeed on the ledger before its authorisation expired.'
      return { is: 'dead', reason: costly ? failed : expired, costly }
    }
    return envelope ? this.#envelopeOutcome(envelope, since, snapshot, tip) : PENDING
  }

  async #envelopeOutcome(envelope: SignedEnvelope, since: number, snapshot: Snapshot, tip: Tip) {
    const { innerHash, source, sequence, maxTime = NEVER, lastLedger = NEVER } = envelope
    const key = accountKey(source)
    const account = snapshot.account(key)
    const unused = account !== undefined && account.seqNum < BigInt(sequence)
    if (unused && tip.closeTime <= maxTime && tip.ledger < lastLedger) return PENDING

    const ruledOutAt =
      this.#ruledOutAt.get(innerHash) ??
      (unused ? tip.ledger : (snapshot.modifiedAt(key) ?? snapshot.ledger))
    this.#ruledOutAt.set(innerHash, ruledOutAt)
    if (unused) {
      const reason = 'The transaction expired before it reached the ledger.'
      return snapshot.ledger >= ruledOutAt ? ({ is: 'displaced', reason } as const) : PENDING
    }

    // The lookup uses the inner hash, since anyone can wrap the transaction in a fee bump. A miss
    // counts only from a node that is past `ruledOutAt`. It must also happen twice, because a node
    // reads its latest ledger after the lookup, and so may name one that it did not search.
    for (let misses = 0; misses < 2; misses++) {
      const found = await this.#ledger.rpc.call('getTransaction', { hash: innerHash })
      if (found.status !== 'NOT_FOUND') return this.#appliedOutcome(found, innerHash)
      if (found.latestLedger <= ruledOutAt) return PENDING
      if (found.oldestLedger > since + 1) return UNKNOWABLE
    }
    const reason = "Another transaction used the transaction's sequence number."
    return { is: 'displaced', reason, sequenceTaken: true } as const
  }

  #appliedOutcome(found: AppliedTransaction, innerHash: string): Outcome {
    if (found.status === 'FAILED') {
      const reason = `The transaction failed on the ledger with ${resultCode(found.resultXdr)}.`
      return {
        is: 'rejected',
        reason,
        costly: true,
        failedOperations: failedOperationsIn(found.resultXdr),
      }
    }
    const envelope = decodeEnvelope(found.envelopeXdr)
    const hash = envelope ? hashesOf(envelope, this.#ledger.network).hash : innerHash
    return landed({ hash, innerHash, ledger: found.ledger, at: found.createdAt * 1000 })
  }

  /** Looks for a transaction, anyone's, that carried the auth entry and made the transfer. */
  async #search(
    submission: Submission,
    [first, last]: [number, number],
    tip: Tip,
    failure: Failure,
  ) {
    const { rpc } = this.#ledger
    if (first < tip.oldestLedger) return UNKNOWABLE
    const transfer = transferOf(submission)
    const { events, latestLedger } = await rpc.call('getEvents', {
      startLedger: first,
      endLedger: last + 1,
      filters: [movementFilter(transfer)],
      pagination: { limit: MAX_SEARCH },
    })
    if (latestLedger < last) return PENDING

    // The payer's address and nonce are matched as raw bytes, so that a transaction is found even
    // if our XDR version cannot decode it.
    const nonce = BigInt.asUintN(64, BigInt(submission.auth?.nonce ?? 0)).toString(16)
    const signature = toHex(toScAddress(transfer.from).toXdr()) + nonce.padStart(16, '0')
    const candidates = new Set(events.map(({ txHash }) => txHash))
    const ours = submission.hashes.filter((hash) => candidates.has(hash))
    for (const hash of new Set([...ours, ...candidates])) {
      const found = await rpc.call('getTransaction', { hash })
      if (found.status === 'NOT_FOUND') return PENDING
      if (found.status === 'FAILED') continue
      if (!toHex(fromBase64(found.envelopeXdr)).includes(signature)) continue
      const positions = appliedMovements(found.events?.contractEventsXdr.flat() ?? [])
        .filter(({ token, from }) => token === transfer.token && from === transfer.from)
        .flatMap((movement, position) => (carriesOut(movement, transfer) ? position : []))
      const place = { hash, innerHash: innerHashIn(found.resultXdr) ?? hash, ledger: found.ledger }
      if (ours.includes(hash)) return landed({ ...place, at: found.createdAt * 1000 })
      if (positions.length > 0) return landed({ ...place, at: found.createdAt * 1000 }, positions)
      if (!found.events) return UNKNOWABLE
    }
    return events.length < MAX_SEARCH ? ({ is: 'dead', ...failure } as const) : UNKNOWABLE
  }
}

const landed = (place: Omit<Landing, 'positions'>, positions = [0]): Outcome => ({
  is: 'landed',
  landing: { ...place, positions },
})
