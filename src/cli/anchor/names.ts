import type { OperatorAction } from '../../anchor/index.ts'

/** The subcommand of `tollgate transactions` for each action. */
export const COMMAND_NAMES: Record<OperatorAction, string> = {
  refund: 'refund',
  recover: 'recover',
  hold: 'hold',
  fail: 'fail',
  expire: 'expire',
  dismiss: 'dismiss',
  setAmounts: 'set-amounts',
  match: 'match',
  recordMissedPayment: 'record-payment',
  resolve: 'resolve',
}
