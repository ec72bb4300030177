import { spendableXlm } from '../stellar/accounts.ts'
import { fromBaseUnits, inXlm, toBaseUnits } from '../stellar/amount.ts'
import { sourceAuth } from '../stellar/auth.ts'
import { diagnose } from '../stellar/diagnosis.ts'
import { buildTransaction, signTransaction } from '../stellar/envelope.ts'
import type { Key } from '../stellar/keys.ts'
import { nextSequence } from '../stellar/sequence.ts'
import { simulate } from '../stellar/simulate.ts'
import { describe, type Submission, storable } from '../stellar/submission.ts'
import { Token } from '../stellar/token.ts'
import { invoke, type Transfer, transferCall } from '../stellar/transfer.ts'
import type { ChannelLease } from '../store/channels.ts'
import type { PaymentRecord } from '../store/record.ts'
import type { Patience } from '../traffic/clock.ts'
import { ChannelPool } from './channel-pool.ts'
import type { Context } from './context.ts'
import { PaymentError } from './errors.ts'
import { refundHistory } from './refund-history.ts'
import type { Settler } from './settler.ts'
import { RECOVER_AFTER_MS, stateAfter } from './states.ts'
import { REFUND_AGAIN_MS } from './verdicts.ts'

/** A refund that has not landed by then is certain never to, and can be tried again. */
const VALID_SECONDS = 120
/** In stroops: 1 XLM, enough for the rent on a contract account's balance. */
const MAX_FEE = 10_000_000
const MAX_WAITING = 1000

const busy = () =>
  new PaymentError(
    'refunds-busy',
    'The refund account sends one refund a ledger, and others are ahead. Nothing was sent: try again.',
  )

export type RefundRequest = {
  amount?: string | undefined
  key?: string | undefined
  actor: 'gate' | 'operator'
}

/** `sent` is the refund's hash. Without it, the request repeats one that was made before. */
type Started = { payment: PaymentRecord; sent?: string | undefined }

/** Sends money back, recording each envelope before it is sent, one refund at a time. */
export class Refunds {
  readonly #context: Context
  readonly #settler: Settler
  readonly #key: Key
  /** A pool of one: its lease orders refunds across processes, and shares the account with a sponsor. */
  readonly #pool: ChannelPool

  constructor(context: Context, settler: Settler, key: Key) {
    this.#context = context
    this.#settler = settler
    this.#key = key
    this.#pool = new ChannelPool(context, [key.address], { max: MAX_WAITING, whenFull: busy })
  }

  /** Gives the payment once the refund has landed, or still `refunding` if time runs out. */
  async refund(known: PaymentRecord, request: RefundRequest, patience: Patience) {
    if (known.state !== 'refunding' && !request.key) this.#amountFor(known, request)
    const { payment: started, sent } = await this.#pool.withLease(
      patience,
      (lease) => this.#start(known.id, request, lease),
      ({ sent }) => sent !== undefined,
    )
    if (!sent) return started
    void this.#settler.follow(started, { unsentAt: started.submission?.since })
    const payment = await this.#settler.settled(started, patience)
    if (payment === started || payment.refundHash === sent) return payment

    // Another process may have booked this refund and more after it, so only the log can tell.
    const history = await refundHistory(this.#context.store, payment.id)
    const failure = history.find((refund) => refund.sent === sent)?.failure
    if (failure) throw new PaymentError('refund-failed', failure)
    return payment
  }

  async #start(id: string, request: RefundRequest, lease: ChannelLease): Promise<Started> {
    const { store, books, clock } = this.#context
    // Read again now that it is our turn: an earlier refund may have taken what was left.
    const payment = await store.getPayment(id)
    if (!payment) throw new PaymentError('payment-not-found', `There is no payment ${id}.`)
    const earlier = request.key ? await refundHistory(store, id) : []
    if (earlier.some(({ key, failure }) => key === request.key && !failure)) return { payment }

    const amount = this.#amountFor(payment, request)
    const transfer = { token: payment.currency, from: this.#key.address, to: payment.payer, amount }
    const submission = await this.#sign(transfer, payment.decimals, lease)
    const { actor } = request

    if (typeof submission === 'string') {
      const reason = `The refund cannot be sent. ${submission}`
      await books.update(payment, ({ state, reason: known }) => {
        const dueAt = state === 'owed' ? clock.now() + REFUND_AGAIN_MS : null
        const isNews = reason !== known || actor === 'operator'
        if (isNews) return { step: 'refund-refused', patch: { reason, dueAt }, actor }
        return state === 'owed' ? { patch: { dueAt } } : undefined
      })
      throw new PaymentError('refund-failed', reason)
    }

    const [sent] = submission.hashes
    const moved = await books.update(payment, ({ state, refunded }) => {
      if (refunded !== payment.refunded) return undefined
      return {
        step: 'refund-started',
        patch: { submission, resumeState: state, dueAt: clock.now() + RECOVER_AFTER_MS },
        detail: { refundAmount: `${amount}`, refundSent: sent, refundKey: request.key },
        holdChannel: lease,
        actor,
      }
    })
    if (moved.is === 'changed') return { payment: moved.payment, sent }
    throw new PaymentError('not-refundable', `Payment ${id} changed meanwhile. Nothing was sent.`)
  }

  #amountFor(payment: PaymentRecord, { amount, actor }: RefundRequest): bigint {
    const { id, state, decimals, network } = payment
    if (network !== this.#context.ledger.network.id) {
      throw new PaymentError('not-refundable', `Payment ${id} was made on ${network}.`)
    }
    if (!stateAfter('refund-started', payment) || (actor === 'gate' && state !== 'owed')) {
      const message = `Payment ${id} is ${state}. Only a delivered or owed payment can be refunded.`
      throw new PaymentError('not-refundable', message)
    }
    const left = BigInt(payment.amount) - BigInt(payment.refunded)
    const units = amount === undefined ? left : toBaseUnits(amount, decimals)
    if (units <= left) return units
    const message = `Only ${fromBaseUnits(left, decimals)} of payment ${id} is left to refund.`
    throw new PaymentError('refund-too-large', message)
  }

  /** The signed refund, or the reason why it could not land. */
  async #sign(
    transfer: Transfer,
    decimals: number,
    lease: ChannelLease,
  ): Promise<Submission | string> {
    const { ledger, token } = this.#context
    const source = this.#key.address
    const call = transferCall(transfer)
    const operation = invoke(call, [sourceAuth(call)])
    const [simulation, { account, ledger: since }, { bid }, tip] = await Promise.all([
      simulate(ledger.rpc, operation, { source }),
      ledger.entries.account(source),
      ledger.fees.read(),
      ledger.rpc.tip(),
    ])
    if (!account) return `The refund account ${source} does not exist on this network.`
    if (!simulation.ok) {
      const paidIn =
        transfer.token === token.id ? token : new Token({ id: transfer.token }, ledger, decimals)
      const roles = { sender: 'refund account', receiver: 'payer' }
      return (await diagnose(paidIn, transfer, simulation.error, roles)).reason
    }
    const { sorobanData } = simulation
    const fee = bid + Number(sorobanData.resourceFee)
    if (fee > MAX_FEE) return `Its fee of ${inXlm(fee)} is over the cap of ${inXlm(MAX_FEE)}.`
    if (spendableXlm(account) < fee) return `The refund account ${source} needs XLM for the fee.`

    const tx = buildTransaction({
      operations: [operation],
      sorobanData,
      source,
      sequence: nextSequence(account.seqNum, lease.sequence),
      bid,
      maxTime: tip.latestLedgerCloseTime + VALID_SECONDS,
    })
    const { hash, signed } = describe(
      await signTransaction(tx, [this.#key], ledger.network),
      ledger.network,
    )
    return { transfer: storable(transfer), since, envelope: signed, hashes: [hash] }
  }
}
