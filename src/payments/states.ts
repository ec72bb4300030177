import type { PaymentState } from '../store/payments/record.ts'

type Rule = {
  from: PaymentState[]
  /** `same` stays where it is; `back` returns to the state that the refund started from. */
  to: PaymentState | 'same' | 'back'
  status: 'success' | 'failure'
}

/**
 * Everything that can happen to a payment. Each step commits with an audit entry of the type
 * `payment.<step>`. A payment starts with `recorded`, or with `paid` if the payer pushed it,
 * or with `failed` if that push was presented without a signature.
 */
// biome-ignore format: a table
export const STEPS = {
  recorded:           { from: [],                                  to: 'settling',  status: 'success' },
  'signed-again':     { from: ['settling'],                        to: 'same',      status: 'success' },
  paid:               { from: ['settling', 'failed'],              to: 'paid',      status: 'success' },
  failed:             { from: ['settling'],                        to: 'failed',    status: 'failure' },
  'landed-late':      { from: ['settling', 'failed'],              to: 'owed',      status: 'success' },
  flagged:            { from: ['settling', 'failed', 'refunding'], to: 'same',      status: 'failure' },
  cleared:            { from: ['failed'],                          to: 'same',      status: 'success' },

  'delivery-started': { from: ['paid'],                            to: 'same',      status: 'success' },
  'delivery-failed':  { from: ['paid'],                            to: 'same',      status: 'failure' },
  delivered:          { from: ['paid'],                            to: 'delivered', status: 'success' },
  'use-reported':     { from: ['delivered'],                       to: 'same',      status: 'success' },
  owed:               { from: ['paid'],                            to: 'owed',      status: 'failure' },

  'refund-started':   { from: ['owed', 'delivered'],               to: 'refunding', status: 'success' },
  'refund-refused':   { from: ['owed', 'delivered'],               to: 'same',      status: 'failure' },
  'refund-failed':    { from: ['refunding'],                       to: 'back',      status: 'failure' },
  'partly-refunded':  { from: ['refunding'],                       to: 'back',      status: 'success' },
  refunded:           { from: ['refunding'],                       to: 'refunded',  status: 'success' },
} satisfies Record<string, Rule>

export type Step = keyof typeof STEPS

type CurrentState = { state: PaymentState; resumeState: PaymentState | null }

/** Where a step takes a payment, or `undefined` if it cannot take that step now. */
export function stateAfter(
  step: Step,
  { state, resumeState }: CurrentState,
): PaymentState | undefined {
  const { from, to }: Rule = STEPS[step]
  if (!from.includes(state)) return undefined
  if (to === 'back') return resumeState ?? 'owed'
  return to === 'same' ? state : to
}

/** Whether a step ends a transaction of ours, and so frees the account that it was sent from. */
export const freesAccount = (step: Step): boolean => {
  const { from }: Rule = STEPS[step]
  return step !== 'signed-again' && (from.includes('settling') || from.includes('refunding'))
}

/** How long a paid request may wait to be collected before the money is owed back. */
export const COLLECT_WITHIN_MS = 60 * 60_000
/**
 * How long recovery leaves a transfer to the process that sent it, which is normally done by then.
 */
export const RECOVER_AFTER_MS = 10_000
/** How long after a failed refund the next automatic one is tried. */
export const REFUND_AGAIN_MS = 10 * 60_000
