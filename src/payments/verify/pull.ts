import type { xdr } from '@stellar/stellar-sdk/base'
import { UnavailableError } from '../../errors.ts'
import { isMarkedForPush } from '../../protocol/charge.ts'
import { verificationFailed } from '../../protocol/refusal.ts'
import { isSignedBy } from '../../stellar/accounts/accounts.ts'
import { fromSource } from '../../stellar/address.ts'
import { accountKey, type Snapshot } from '../../stellar/rpc/entries.ts'
import { simulate } from '../../stellar/rpc/simulate.ts'
import { xlmShortfall } from '../../stellar/tokens/diagnosis.ts'
import type { Transfer } from '../../stellar/tokens/transfer.ts'
import {
  type Envelope,
  hashOf,
  sorobanDataOf,
  timeBoundsOf,
} from '../../stellar/transactions/envelope.ts'
import { describe, type Submission, storable } from '../../stellar/transactions/submission.ts'
import type { WaitLimit } from '../../traffic/clock.ts'
import type { Context } from '../context.ts'
import { checkAuth, checkAuthExpiry, checkCall, checkMaxTime, LEDGER_ALLOWANCE } from './call.ts'
import { checkSimulation } from './simulation.ts'
import { type Presented, windowOf } from './terms.ts'

export type VerifiedPull = { mode: 'pull'; transfer: Transfer; submission: Submission }

/** The network turns away a transaction with less than two ledgers' time left. */
const SUBMISSION_MARGIN_MS = 10_000

/** Verifies a signed transaction whose fee the client pays. It will be sent exactly as it came. */
export async function verifyPull(
  context: Context,
  envelope: Envelope,
  presented: Presented,
  wait: WaitLimit,
): Promise<VerifiedPull> {
  const { ledger, clock } = context
  const now = clock.now()
  const { tx } = envelope.inner
  const checked = checkCall(tx, presented, ledger.network)
  const { operation, transfer } = checked
  checkShape(tx, operation)
  checkTimeBounds(tx, presented.expiresAt, now)

  const source = fromSource(tx.sourceAccount)
  const caller = operation.sourceAccount ? fromSource(operation.sourceAccount) : source
  const { credentials } = checkAuth(checked)
  if (!credentials && caller !== transfer.from) {
    throw verificationFailed(
      'The payer must be the source of the transaction, or sign an auth entry.',
    )
  }

  const feeSource = envelope.bump ? fromSource(envelope.bump.tx.feeSource) : source
  const parties = { source, caller, feeSource }
  const snapshot = await readInStep(context, parties, tx.seqNum, wait)
  const lastLedger = checkLedgerBounds(tx, ledger.rpc.latestLedger)
  await checkSigned(context, envelope, parties, snapshot)
  const fee = envelope.bump?.tx.fee ?? BigInt(tx.fee)
  const feePayer = { address: feeSource, account: accountIn(snapshot, feeSource) }
  const shortfall = xlmShortfall(feePayer, fee, transfer, ledger.network)
  if (shortfall) throw verificationFailed(shortfall)

  const { signal } = wait
  const simulated = await simulate(ledger.rpc, operation, { source, signal })
  const simulation = await checkSimulation(context, simulated, transfer)
  const auth = credentials && {
    nonce: `${credentials.nonce}`,
    expiry: credentials.signatureExpirationLedger,
  }
  if (auth) checkAuthExpiry(auth.expiry, ledger.rpc.latestLedger, presented.expiresAt - now)

  const { hash, signed } = describe(envelope, ledger.network)
  const since = Math.min(snapshot.ledger, simulation.ledger)
  const submission = {
    transfer: storable(transfer),
    since,
    window: windowOf(presented),
    auth,
    envelope: { ...signed, lastLedger },
    hashes: [hash],
  }
  return { mode: 'pull', transfer, submission }
}

function checkShape(tx: xdr.Transaction, operation: xdr.Operation) {
  const muxed = [tx, operation].some(
    ({ sourceAccount }) => sourceAccount && 'med25519' in sourceAccount,
  )
  if (muxed || tx.memo.type !== 'memoNone') {
    throw verificationFailed(
      'The network takes no contract call that has a memo or a muxed source.',
    )
  }
  if (!sorobanDataOf(tx)) {
    throw verificationFailed(
      'The transaction has no Soroban resources. Simulate it, and attach the result.',
    )
  }
}

function checkTimeBounds(tx: xdr.Transaction, expiresAt: number, now: number) {
  if (isMarkedForPush(Number(timeBoundsOf(tx)?.minTime))) {
    throw verificationFailed('The transaction was made to be pushed. Present it as a `signedHash`.')
  }
  const maxTime = checkMaxTime(tx)
  if (maxTime * 1000 > expiresAt) {
    throw verificationFailed(
      "The transaction's `maxTime` must not be later than the challenge's expiry.",
    )
  }
  if (maxTime * 1000 < now + SUBMISSION_MARGIN_MS) {
    throw verificationFailed(
      "The transaction's `maxTime` is too close for the network to accept it.",
    )
  }
}

/** Gives the last ledger that may include the transaction, if it names one. */
function checkLedgerBounds({ cond }: xdr.Transaction, latestLedger: number): number | undefined {
  const bounds = cond.type === 'precondV2' ? cond.v2.ledgerBounds : undefined
  if (!bounds) return undefined
  const next = latestLedger + 1
  const first = Math.max(bounds.minLedger, next)
  const last = bounds.maxLedger === 0 ? undefined : bounds.maxLedger - 1
  if (first <= Math.min(last ?? first, next + LEDGER_ALLOWANCE)) return last
  throw verificationFailed(
    `The transaction's ledger bounds must allow a ledger from ${next} to ${next + LEDGER_ALLOWANCE}.`,
  )
}

type Parties = { source: string; caller: string; feeSource: string }

/**
 * Reads the accounts, and checks that the sequence number is the next one. A node that may be
 * behind, ours or the client's, gets a few ledgers to catch up: a stale read would refuse an honest
 * payer, or let through a transfer that is already on the ledger.
 */
async function readInStep(context: Context, parties: Parties, sequence: bigint, wait: WaitLimit) {
  const { ledger } = context
  const keys = Object.values(parties).map(accountKey)
  const known = ledger.rpc.latestLedger
  for (let waited = 0; ; waited++) {
    const knownAtRead = ledger.rpc.latestLedger
    const snapshot = await ledger.entries.read(keys)
    const next = accountIn(snapshot, parties.source).seqNum + 1n
    const stale = snapshot.ledger < known
    if (sequence === next && !stale) return snapshot
    if (sequence < next) {
      throw verificationFailed(
        "The transaction's sequence number has been used: it, or another, is already on the ledger.",
      )
    }
    const worthWaiting = waited < LEDGER_ALLOWANCE && sequence <= next + BigInt(LEDGER_ALLOWANCE)
    const seen = Math.max(knownAtRead, snapshot.ledger)
    if (worthWaiting && (await ledger.watcher.nextBy(seen, wait))) continue
    if (stale) throw new UnavailableError('rpc-unavailable', 'The RPC node is behind the ledger.')
    throw verificationFailed(`The transaction's sequence number must be ${next}.`)
  }
}

/**
 * Checks the envelope's signatures, which a simulation ignores. Otherwise an unsigned copy of a
 * payer's transaction could claim its hash.
 */
async function checkSigned(
  context: Context,
  envelope: Envelope,
  parties: Parties,
  snapshot: Snapshot,
) {
  const { network } = context.ledger
  const { inner, bump } = envelope
  const duties = [
    [parties.caller, 'medium', inner] as const,
    ...(parties.source === parties.caller ? [] : [[parties.source, 'low', inner] as const]),
    ...(bump ? [[parties.feeSource, 'low', bump] as const] : []),
  ]
  for (const [address, threshold, { tx, signatures }] of duties) {
    const account = accountIn(snapshot, address)
    if (await isSignedBy(account, threshold, hashOf(tx, network), signatures)) continue
    throw verificationFailed(
      `The transaction must be signed by ${address}, with enough weight, for the network ${network.id}.`,
    )
  }
}

function accountIn(snapshot: Snapshot, address: string): xdr.AccountEntry {
  const account = snapshot.account(accountKey(address))
  if (!account) throw verificationFailed(`The account ${address} does not exist on this network.`)
  return account
}
