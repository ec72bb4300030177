// This folder makes and checks proofs of payment. This file is their format, and what is signed.

import * as z from 'zod/mini'
import type { Statement } from '../../audit/statement.ts'
import { line } from '../../options.ts'
import type { Amount } from '../../sep/common/assets.ts'
import type { Memo } from '../../stellar/memo.ts'
import { canonicalJson } from '../../traffic/json.ts'

/** One anchor's part. `payment` can be checked on the ledger, and the rest is the anchor's word. */
export type ProofLeg = {
  kind: 'top-up' | 'cash-out' | 'send'
  anchor: string
  /** The anchor's id for its transaction, and its bank's. */
  reference: string
  bankReference: string | null
  /** What the anchor took for a top-up, and otherwise what it paid out. */
  money: Amount | null
  fee: Amount | null
  payment: {
    hash: string
    /** `null` if the tokens came as a claimable balance. */
    from: string | null
    to: string
    memo: Memo | null
    amount: Amount
  }
}

/** A signed record of a completed transfer. It is plain JSON, and holds no KYC answers. */
export type Proof = {
  version: 1
  /** The CAIP-2 id, such as `stellar:pubnet`. */
  network: string
  id: string
  /** The Stellar account that the tokens went through. */
  account: string
  /** The names that the signer gave the two parties, if any. */
  sender: string | null
  recipient: string | null
  sent: Amount | null
  received: Amount | null
  operatorFee: Amount | null
  legs: ProofLeg[]
  /** ISO 8601, by the signer's clock. */
  startedAt: string
  finishedAt: string
  /** A G… address, and its Ed25519 signature in hex. */
  signer: string
  signature: string
}

export type ProofCheck = {
  part: 'signature' | 'signer' | 'contents' | 'payment' | 'anchor' | 'details'
  /**
   * `unconfirmed` could not be checked here. `anchor-word` and `signer-word` can never be, since
   * they happened outside the ledger.
   */
  status: 'confirmed' | 'failed' | 'unconfirmed' | 'anchor-word' | 'signer-word'
  message: string
}

const text = line(300)
const time = z.string().check(
  z.regex(/^\d{4}-\d\d-\d\dT[\d:.]{12}Z$/),
  z.refine((iso) => Date.parse(iso) >= 0),
)
export const amountSchema = z.strictObject({
  amount: z.string().check(z.regex(/^\d{1,40}(\.\d{1,60})?$/)),
  asset: text,
})

const leg = z.strictObject({
  kind: z.enum(['top-up', 'cash-out', 'send']),
  anchor: text,
  reference: text,
  bankReference: z.nullable(text),
  money: z.nullable(amountSchema),
  fee: z.nullable(amountSchema),
  payment: z.strictObject({
    hash: z.string().check(z.regex(/^[\da-f]{64}$/)),
    from: z.nullable(text),
    to: text,
    memo: z.nullable(z.strictObject({ type: z.enum(['id', 'text', 'hash']), value: text })),
    amount: amountSchema,
  }),
})

export const proofSchema = z.strictObject({
  version: z.literal(1),
  network: text,
  id: text,
  account: text,
  sender: z.nullable(text),
  recipient: z.nullable(text),
  sent: z.nullable(amountSchema),
  received: z.nullable(amountSchema),
  operatorFee: z.nullable(amountSchema),
  legs: z.array(leg).check(z.minLength(1), z.maxLength(2)),
  startedAt: time,
  finishedAt: time,
  signer: text,
  signature: text,
})

/** What enters the first leg, and what leaves the last. */
export function endsOf(legs: ProofLeg[]): Pick<Proof, 'sent' | 'received'> {
  const [first, last] = [legs[0], legs.at(-1)]
  return {
    sent: (first?.kind === 'top-up' ? first.money : first?.payment.amount) ?? null,
    received: (last?.kind === 'top-up' ? last.payment.amount : last?.money) ?? null,
  }
}

/** Its keys are sorted, so that a proof can be saved again in any layout. */
export const statementOf = (proof: Omit<Proof, 'signature'>): Statement => [
  'stellar-tollgate proof 1',
  canonicalJson({ ...proof, signature: undefined }),
]
