import type { ChallengeTerms } from '../sep/sep10.ts'

/** A challenge that the server made. `id` is the same however it has been signed. */
export type Issued = {
  terms: ChallengeTerms
  id: string
  expiresAt: number
  /** Throws unless the user, and the client domain if there is one, have signed. */
  verify(): Promise<void>
}

/** The server's side of one way to sign in: SEP-10 for accounts, or SEP-45 for contracts. */
export type Scheme = {
  /** The JSON or form field that holds a challenge. */
  field: 'transaction' | 'authorization_entries'
  /** Throws a `Refusal` unless this scheme can sign in that account, with that memo. */
  checkUser(account: string, memo: string | undefined): void
  issue(terms: ChallengeTerms, expiresAt: number): Promise<string>
  /**
   * Throws unless the server made this challenge. It makes no network call, so that a challenge
   * that is forged, expired or another server's costs none.
   */
  read(signed: string): Promise<Issued>
}
