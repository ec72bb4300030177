/** The base of every error in this package. `code` is stable; the message is for people. */
export class TollgateError<Code extends string = string> extends Error {
  override name = 'TollgateError'
  readonly code: Code

  constructor(code: Code, message: string, options?: ErrorOptions) {
    super(message, options)
    this.code = code
  }
}

/** An option or a price cannot be used. The message names it, and never repeats a secret. */
export class ConfigError extends TollgateError<'invalid-option' | 'invalid-amount'> {
  override name = 'ConfigError'
}

export type UnavailableCode =
  | 'rpc-unavailable'
  | 'rpc-wrong-network'
  | 'rpc-no-events'
  | 'store-unavailable'
  | 'store-too-new'
  | 'journal-unavailable'
  | 'token-unavailable'
  | 'recipient-cannot-receive'
  | 'sponsor-unavailable'
  | 'sponsor-busy'
  | 'fee-over-cap'
  | 'fee-budget-spent'
  | 'gate-closed'

/** Something that a payment depends on is not working. The payer is not at fault, and may retry. */
export class UnavailableError extends TollgateError<UnavailableCode> {
  override name = 'UnavailableError'
}

export const messageOf = (error: unknown): string =>
  error instanceof Error ? error.message : String(error)
