// Signs the payment to an anchor: a classic payment if the signer can make one, since older anchors
// see nothing else, and for a contract account a `transfer` that the sponsor sends.

import { planBatch } from '../../../payouts/batch.ts'
import { MAX_FEE } from '../../../payouts/plan.ts'
import { Reservations } from '../../../payouts/reservations.ts'
import type { Sender } from '../../../payouts/sender.ts'
import { signBatch } from '../../../payouts/signing.ts'
import { muxedAddress } from '../../../stellar/address.ts'
import { randomBytes } from '../../../stellar/crypto.ts'
import { ledgersIn } from '../../../stellar/network.ts'
import { simulate } from '../../../stellar/rpc/simulate.ts'
import { diagnose } from '../../../stellar/tokens/diagnosis.ts'
import { invoke, transferCall } from '../../../stellar/tokens/transfer.ts'
import { authPreimage, signedAuth } from '../../../stellar/transactions/auth.ts'
import { buildTransaction, signTransaction } from '../../../stellar/transactions/envelope.ts'
import { describe, type Submission, storable } from '../../../stellar/transactions/submission.ts'
import { accountIn } from '../../context.ts'
import type { Run } from '../run.ts'
import type { Payee } from '../transfer.ts'
import { sign, VALID_SECONDS } from './account.ts'

const ROLES = { sender: 'account', receiver: 'anchor' }

/** `until` is the last time, in milliseconds since the epoch, at which the payment may land. */
export type Payment = Payee & { amount: bigint; until: number }

const maxTimeOf = (closeTime: number, { until }: Payment) =>
  Math.min(closeTime + VALID_SECONDS, Math.floor(until / 1000))

export async function signClassic(run: Run, payment: Payment): Promise<Submission> {
  const { ledger, sponsor } = run.context
  const address = run.record.account
  const sender: Sender = {
    key: {
      address,
      maxWaitMs: VALID_SECONDS * 1000,
      signaturesFor: async (tx) => (await sign(run, tx)).inner.signatures,
    },
    roles: ROLES,
    classic: true,
    sponsor: sponsor && { key: sponsor, channels: [] },
  }
  const payout = { ...payment, token: run.token }
  const parts = { ledger, sender, reservations: new Reservations(ledger) }
  const planned = await planBatch(parts, [payout], { address, sequence: '0' })
  if (planned?.failed) throw planned.failed.error
  if (!planned?.batch)
    throw run.error(
      'cannot-pay',
      planned?.refused.get(payout)?.reason ?? 'The payment cannot be made.',
    )
  const batch = { ...planned.batch, maxTime: maxTimeOf(planned.batch.closeTime, payment) }
  const [signed] = await signBatch(ledger, sender, batch, undefined)
  if (!signed) throw new Error('The batch has no payout.')
  return signed.submission
}

export async function signForContract(run: Run, payment: Payment): Promise<Submission> {
  const { ledger, network, sponsor } = run.context
  const { to, memo, amount } = payment
  if (!sponsor)
    throw run.error('cannot-pay', 'A contract account cannot pay a fee. Give `sponsor`.')
  if (memo && (memo.type !== 'id' || !to.startsWith('G'))) {
    throw run.cancel(
      'cannot-pay',
      `A contract account cannot send the ${memo.type} memo that ${run.anchor.domain} asks for.`,
    )
  }
  const from = run.record.account
  const transfer = {
    token: run.token.id,
    from,
    to: memo ? muxedAddress(to, BigInt(memo.value)) : to,
    amount,
  }
  const [{ account }, tip, { bid }] = await Promise.all([
    ledger.entries.account(sponsor.address),
    ledger.rpc.tip(),
    ledger.fees.read(),
  ])
  if (!account) throw run.error('cannot-pay', `The sponsor ${sponsor.address} does not exist.`)

  const [since, maxTime] = [tip.latestLedger, maxTimeOf(tip.latestLedgerCloseTime, payment)]
  const expiry = since + ledgersIn((maxTime - tip.latestLedgerCloseTime) * 1000)
  const nonce = new DataView(randomBytes(8).buffer).getBigInt64(0)
  const terms = {
    version: 'ADDRESS' as const,
    address: from,
    nonce,
    expiry,
    call: transferCall(transfer),
  }
  const signature = await run.unlessAborted(
    accountIn(run.context).authorise(authPreimage(terms, network).toXdr(), from, network),
  )
  const operation = invoke(terms.call, [signedAuth(terms, signature)])
  const auth = { nonce: `${nonce}`, expiry }
  const submission: Submission = { transfer: storable(transfer), since, auth, hashes: [] }
  // The node could submit the signed entry that it is about to simulate, so that is recorded first.
  run.save({ payment: submission })

  const simulation = await simulate(ledger.rpc, operation, { source: sponsor.address })
  if (!simulation.ok)
    throw run.error(
      'cannot-pay',
      (await diagnose(run.token, transfer, simulation.error, ROLES)).reason,
    )
  const { sorobanData } = simulation
  if (bid + Number(sorobanData.resourceFee) > MAX_FEE)
    throw run.error('cannot-pay', 'The network fee would be over 1 XLM.')
  const plan = { operations: [operation], source: sponsor.address, sequence: account.seqNum + 1n }
  const tx = buildTransaction({ ...plan, sorobanData, bid, maxTime })
  const { hash, signed } = describe(await signTransaction(tx, [sponsor], network), network)
  return { ...submission, envelope: signed, hashes: [hash] }
}
