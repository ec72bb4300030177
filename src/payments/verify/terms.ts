import type { ChargeRequest } from '../../protocol/charge.ts'
import type { ChargeCredential } from '../../protocol/credential.ts'
import type { Transfer } from '../../stellar/tokens/transfer.ts'
import type { TimeWindow } from '../../stellar/transactions/submission.ts'

/** A credential whose challenge is known to be ours, with the terms of that challenge. */
export type Presented = {
  credential: ChargeCredential
  route: string
  /** The app's label for the audit session that the payment belongs to. */
  label?: string | undefined
  /** The full texts to record, if the challenge had no room for them. @default the challenge's */
  texts?: Pick<ChargeRequest, 'description' | 'externalId'>
  issuedAt: number
  expiresAt: number
}

/** How far our clock and the ledger's may be apart. */
export const CLOCK_ALLOWANCE_MS = 60_000

/**
 * The time in which a transfer must land. In every mode, a transfer counts if it landed while its
 * challenge was valid, give or take a minute, and no other payment has claimed it.
 */
export const windowOf = ({ issuedAt, expiresAt }: Presented): TimeWindow => ({
  opens: issuedAt - CLOCK_ALLOWANCE_MS,
  closes: expiresAt + CLOCK_ALLOWANCE_MS,
})

export const isWithin = ({ opens, closes }: TimeWindow, at: number) => opens <= at && at <= closes

/** The transfer that a challenge asks for. Anyone may be its sender. */
export const demandOf = ({ credential: { request } }: Presented): Omit<Transfer, 'from'> => ({
  token: request.currency,
  to: request.recipient,
  amount: BigInt(request.amount),
})
