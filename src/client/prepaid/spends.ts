import { spendMessage } from '../../audit/spend.ts'
import { writeCredential } from '../../protocol/credential.ts'
import { type BalanceStatus, requestHashOf, statusIn } from '../../protocol/prepaid.ts'
import { type Receipt, receiptOf } from '../../protocol/receipt.ts'
import { randomBytes, toBase64Url } from '../../stellar/crypto.ts'
import { tryToRecord } from '../journal.ts'
import { type AskedPrice, OpenPurchase } from '../purchase/purchase.ts'
import type { RepeatableRequest } from '../request/repeatable-request.ts'
import type { OwnBalance } from './balance-book.ts'
import type { PrepaidParts } from './depositor.ts'
import type { PrepaidOffer } from './offer.ts'

/** Starts with the time, which keeps a gate's index of spends compact. */
const newSpendId = (now: number) =>
  Math.floor(now).toString(36).padStart(9, '0') + toBase64Url(randomBytes(6))

/** What a spend's receipt says that it cost, in base units. */
const chargedIn = ({ amount }: Receipt) =>
  typeof amount === 'string' && /^\d{1,39}$/.test(amount) ? BigInt(amount) : undefined

/** Signs and sends spends, and checks each answer against what was signed. */
export class Spends {
  readonly #parts: PrepaidParts
  /** The balance as it stood when each new spend was signed. A resumed spend is not in here. */
  readonly #atSigning = new WeakMap<OpenPurchase, OwnBalance>()

  constructor(parts: PrepaidParts) {
    this.#parts = parts
    parts.starter.sender.onSpendAnswered = (purchase, response) =>
      tryToRecord(parts.settings.journal, () => this.#check(purchase, response))
  }

  /** Gives the gate's answer, or `undefined` if the spend was not taken and cost nothing. */
  async send(
    request: RepeatableRequest,
    balance: OwnBalance,
    offer: PrepaidOffer,
    price: AskedPrice,
    isLastTry: boolean,
  ): Promise<Response | undefined> {
    const {
      book,
      settings,
      starter: { sender, finisher },
    } = this.#parts
    const purchase = await this.#sign(request, balance, offer, price)
    const count = (amount: bigint) =>
      book.update(balance, ({ mostSpent }) => ({ mostSpent: `${BigInt(mostSpent) + amount}` }))
    const unlock = settings.journal.tryLock(purchase.id)
    try {
      await sender
        .record(request, purchase, () => count(offer.amount))
        .catch((error) => {
          // `mostSpent` is an upper bound, so it can stay as it is.
          tryToRecord(settings.journal, () => sender.cancel(purchase.id))
          throw error
        })
      this.#atSigning.set(purchase, balance)
      return await finisher.finish(
        request,
        purchase,
        sender.sendSpend(request, purchase, isLastTry),
      )
    } finally {
      unlock?.()
    }
  }

  async #sign(
    request: RepeatableRequest,
    balance: OwnBalance,
    offer: PrepaidOffer,
    price: AskedPrice,
  ) {
    const { book, ledger } = this.#parts
    const { challenge, header, gate, binding, amount } = offer
    const [id, most] = [newSpendId(ledger.clock.now()), `${amount}`]
    const spend = { balance: balance.id, id, gate, request: requestHashOf(binding), most }
    const signature = toBase64Url(await book.keyOf(balance).sign(spendMessage(spend)))
    const value = writeCredential({
      challenge,
      payload: { action: 'spend', ...spend, signature },
      idempotencyKey: request.isPreflighted ? id : undefined,
    })
    const data = { id, network: ledger.network.id, price, pushed: false, signed: [] }
    const paying = {
      credential: { header, value },
      spend: { seller: balance.seller, balance: balance.id, most },
    }
    return new OpenPurchase({ ...data, ...paying, request: await request.snapshot() }, ledger)
  }

  /** Lowers `mostSpent` by what the spend did not cost, and disputes a balance that does not add up. */
  #check(purchase: OpenPurchase, response: Response): void {
    const { book } = this.#parts
    const { spend } = purchase.data
    if (!spend) return
    const most = BigInt(spend.most)
    const status = statusIn(response)
    const receipt = receiptOf(response)
    const charged = receipt && chargedIn(receipt)
    const isReceiptRight =
      !receipt ||
      (receipt.reference === purchase.id &&
        receipt.balance === spend.balance &&
        status !== undefined &&
        charged !== undefined &&
        charged <= most)
    const isFree = !receipt && status && (status.released || response.status === 402)
    const cost = isFree ? 0n : (charged ?? most)
    // Only a spend's first answer lowers the count, so that a resumed one cannot lower it twice.
    const before = this.#atSigning.get(purchase)
    this.#atSigning.delete(purchase)
    if (receipt?.final === false) spend.hasStreamed = true

    book.update({ seller: spend.seller, id: spend.balance }, (stored) => {
      if (!isReceiptRight) return book.stopping(stored, 'disputed')
      // A gate that refuses a spend without a status does not know the balance.
      const isUnknown = response.status === 402 && !status && !response.redirected
      if (isUnknown) return book.stopping(stored, 'closed')
      if (!status) return {}
      if (!before) return book.afterStatus(stored, status, 0n)

      const uncharged = unchargedSince(stored, before, status, charged ?? 0n)
      const counted = {
        ...stored,
        mostSpent: `${BigInt(stored.mostSpent) - (most - cost) - uncharged}`,
        receipted: `${BigInt(stored.receipted) + (receipt ? cost : 0n)}`,
        uncharged: `${BigInt(stored.uncharged) + uncharged}`,
      }
      return { ...counted, ...book.afterStatus(counted, status, BigInt(before.deposited)) }
    })
  }
}

/**
 * How much more of earlier streams' ceilings a status shows was not charged. Every spend that had a
 * receipt `before` this one was signed is in the status's totals, beside this one's `own` amount.
 */
function unchargedSince(now: OwnBalance, before: OwnBalance, status: BalanceStatus, own: bigint) {
  const chargedAtMost = BigInt(status.spent) + BigInt(status.held) - own
  const more = BigInt(before.receipted) - chargedAtMost - BigInt(now.uncharged)
  return more > 0n ? more : 0n
}
