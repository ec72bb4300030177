import type { ChargeRequest } from '../../protocol/charge.ts'
import type { ChargeCredential } from '../../protocol/credential.ts'
import type { Transfer } from '../../stellar/transfer.ts'

/** A credential whose challenge the caller has found to be its own, and what that challenge says. */
export type Presented = {
  credential: ChargeCredential
  route: string
  /** The app's name for the audit session that it belongs in. */
  label?: string | undefined
  /** What to book, where the challenge had no room for all of it. @default the challenge's */
  texts?: Pick<ChargeRequest, 'description' | 'externalId'>
  issuedAt: number
  expiresAt: number
  /** When its request came, which may be well before it is verified. */
  receivedAt: number
}

/** The transfer that a challenge asks for, from whoever cares to pay. */
export const demandOf = ({ credential: { request } }: Presented): Omit<Transfer, 'from'> => ({
  token: request.currency,
  to: request.recipient,
  amount: BigInt(request.amount),
})
