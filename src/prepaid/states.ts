import type { BalanceState } from '../store/balances/record.ts'

type Rule = { from: BalanceState; to: BalanceState; status: 'success' | 'failure' }

/**
 * Everything that can happen to a balance, apart from its spends. Each step commits with an audit
 * entry of the type `balance.<step>`. A balance starts with `deposited`. While it is `closing` it
 * takes no new spend, and waits for those under way.
 */
// biome-ignore format: a table
export const BALANCE_STEPS = {
  deposited:        { from: 'open',      to: 'open',      status: 'success' },
  closing:          { from: 'open',      to: 'closing',   status: 'success' },
  'closed-empty':   { from: 'closing',   to: 'closed',    status: 'success' },
  'return-refused': { from: 'closing',   to: 'closing',   status: 'failure' },
  'return-started': { from: 'closing',   to: 'returning', status: 'success' },
  'return-failed':  { from: 'returning', to: 'closing',   status: 'failure' },
  flagged:          { from: 'returning', to: 'returning', status: 'failure' },
  returned:         { from: 'returning', to: 'closed',    status: 'success' },
} satisfies Record<string, Rule>

export type BalanceStep = keyof typeof BALANCE_STEPS
