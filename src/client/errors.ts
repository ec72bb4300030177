import { TollgateError } from '../errors.ts'
import type { AskedPrice, Purchase } from './purchase/purchase.ts'

export type LimitName =
  | 'perRequest'
  | 'perHour'
  | 'perDay'
  | 'total'
  | 'currencies'
  | 'origins'
  | 'recipients'
  | 'approve'
  | 'fee'

/** A price is outside the client's limits. Nothing has been signed. */
export class LimitError extends TollgateError<'over-limit'> {
  override name = 'LimitError'
  readonly limit: LimitName
  readonly price: AskedPrice

  constructor(limit: LimitName, price: AskedPrice, message: string) {
    super('over-limit', message)
    this.limit = limit
    this.price = price
  }
}

/** The client cannot pay a challenge. No money has moved. */
export class CannotPayError extends TollgateError<
  | 'invalid-challenge'
  | 'challenge-expired'
  | 'wrong-network'
  | 'mode-not-accepted'
  | 'insecure-url'
  | 'body-too-large'
  | 'too-many-payments'
  | 'signer-failed'
  | 'transfer-fails'
> {
  override name = 'CannotPayError'
}

export const signerFailed = (message: string, options: ErrorOptions) =>
  new CannotPayError('signer-failed', message, options)

/** A credential was sent and no final answer came, so the money may have moved. */
export class NotServedError extends TollgateError<'not-served'> {
  override name = 'NotServedError'
  /** The transaction's hash, if the client made it or the server has named it. */
  readonly transaction: string | undefined
  /**
   * The unfinished purchase. Call `check` to ask the ledger about it, or `save` to resume later.
   */
  readonly purchase: Purchase

  constructor(fault: string, purchase: Purchase, options?: ErrorOptions) {
    const { transaction } = purchase
    const where = transaction ? ` Its transaction is ${transaction}.` : ''
    const advice =
      'Repeat the call with this client or its journal, or resume the purchase: neither pays again.'
    super('not-served', `The payment was sent, but ${fault}.${where} ${advice}`, options)
    this.transaction = transaction
    this.purchase = purchase
  }
}

/** `client.close()` could not see all that is unspent come back. It is safe to call it again. */
export class NotReturnedError extends TollgateError<'not-returned'> {
  override name = 'NotReturnedError'
}
