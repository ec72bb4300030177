import { TollgateError } from '../errors.ts'

/** A price as a person would read it. `amount` is a decimal string, `currency` a contract id. */
export type AskedPrice = { amount: string; currency: string; recipient: string }

export type LimitName = 'currencies' | 'perRequest' | 'total' | 'fee'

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
  | 'transfer-fails'
> {
  override name = 'CannotPayError'
}

/** A credential has left and no final answer has come, so the money may have moved. */
export class NotServedError extends TollgateError<'not-served'> {
  override name = 'NotServedError'
  /** The transaction's hash, if the client made it or the server has named it. */
  readonly transaction: string | undefined

  constructor(fault: string, transaction: string | undefined, options?: ErrorOptions) {
    const where = transaction ? ` Look for transaction ${transaction} before paying again.` : ''
    super('not-served', `The payment was sent, but ${fault}.${where}`, options)
    this.transaction = transaction
  }
}
