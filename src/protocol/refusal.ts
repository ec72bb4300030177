import { TollgateError } from '../errors.ts'

export type RefusalCode =
  | 'malformed-credential'
  | 'invalid-challenge'
  | 'payment-expired'
  | 'verification-failed'
  | 'settlement-failed'

/** A credential was refused. `code` is the specification's problem type for the reason. */
export class Refusal extends TollgateError<RefusalCode> {
  override name = 'Refusal'
}

export const verificationFailed = (detail: string) => new Refusal('verification-failed', detail)
