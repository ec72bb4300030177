import { spendMessage } from '../../audit/spend.ts'
import { writeCredential } from '../../protocol/credential.ts'
import { requestHashOf, statusIn } from '../../protocol/prepaid.ts'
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
export const chargedIn = ({ amount }: Receipt) =>
  typeof amount === 'string' && /^\d{1,39}$/.test(amount) ? BigInt(amount) : undefined

/** Signs and sends spends, and checks each answer against what was signed. */
export class Spends {
  readonly #parts: PrepaidParts
  /** What had been deposited when each new spend was signed. A resumed spend is not in here. */
  readonly #depositsAtSigning = new WeakMap<OpenPurchase, bigint>()

  constructor(parts: PrepaidParts) {
    this.#parts = parts
    parts.starter.finisher.onSpendAnswered = (purchase, response) =>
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
      starter: { finisher },
    } = this.#parts
    const purchase = await this.#sign(request, balance, offer, price)
    const count = (amount: bigint) =>
      book.update(balance, ({ mostSpent }) => ({ mostSpent: `${BigInt(mostSpent) + amount}` }))
    const unlock = settings.journal.tryLock(purchase.id)
    try {
      await finisher
        .record(request, purchase, () => count(offer.amount))
        .catch((error) => {
          // `mostSpent` is an upper bound, so it can stay as it is.
          tryToRecord(settings.journal, () => finisher.cancel(purchase.id))
          throw error
        })
      this.#depositsAtSigning.set(purchase, BigInt(balance.deposited))
      return await finisher.finish(
        request,
        purchase,
        finisher.sendSpend(request, purchase, isLastTry),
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
    const cost = isFree ? 0n : ((receipt?.final === true ? charged : undefined) ?? most)
    // Only a spend's first answer lowers the count, so that a resumed one cannot lower it twice.
    const deposits = this.#depositsAtSigning.get(purchase)
    this.#depositsAtSigning.delete(purchase)

    book.update({ seller: spend.seller, id: spend.balance }, (stored) => {
      if (!isReceiptRight) return book.stopping(stored, 'disputed')
      // A gate that refuses a spend without a status does not know the balance.
      if (response.status === 402 && !status && !response.redirected)
        return book.stopping(stored, 'closed')
      const unused = deposits === undefined ? 0n : most - cost
      const counted = { ...stored, mostSpent: `${BigInt(stored.mostSpent) - unused}` }
      return { ...counted, ...(status && book.afterStatus(counted, status, deposits ?? 0n)) }
    })
  }
}
