import { TollgateError } from '../../errors.ts'

/** A sign-in did not succeed. With `invalid-challenge`, the challenge was not signed or not sent. */
export class SignInError extends TollgateError<
  | 'not-supported'
  | 'wrong-network'
  | 'invalid-challenge'
  | 'signer-failed'
  | 'sign-in-refused'
  | 'server-failed'
> {
  override name = 'SignInError'
}

/** `problem` continues the sentence "The challenge…". It never quotes the other side's text. */
export const invalidChallenge = (problem: string) =>
  new SignInError('invalid-challenge', `The challenge ${problem}.`)

export const signerFailed = (message: string, options?: ErrorOptions) =>
  new SignInError('signer-failed', message, options)

/** A domain has no stellar.toml that can be read. */
export class StellarTomlError extends TollgateError<'invalid-toml'> {
  override name = 'StellarTomlError'
}
