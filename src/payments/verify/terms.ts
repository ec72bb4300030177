import type { ChargeRequest } from '../../protocol/charge.ts'
import type { ChargeCredential } from '../../protocol/credential.ts'
import type { Transfer } from '../../stellar/tokens/transfer.ts'
import type { TimeWindow } from '../../stellar/transactions/submission.ts'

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
}

/** How far our clock and the ledger's may be apart. */
export const CLOCK_ALLOWANCE_MS = 60_000

/**
 * The one rule for all modes: a transfer counts if it landed while its challenge was valid, give or
 * take a minute, and no other payment has claimed it. This gives that time.
 */
export const windowOf = ({ issuedAt, expiresAt }: Presented): TimeWindow => ({
  opens: issuedAt - CLOCK_ALLOWANCE_MS,
  closes: expiresAt + CLOCK_ALLOWANCE_MS,
})

export const isWithin = ({ opens, closes }: TimeWindow, at: number) => opens <= at && at <= closes

/** The transfer that a challenge asks for, from whoever cares to pay. */
export const demandOf = ({ credential: { request } }: Presented): Omit<Transfer, 'from'> => ({
  token: request.currency,
  to: request.recipient,
  amount: BigInt(request.amount),
})
