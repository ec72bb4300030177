import type { BankHooks, Transaction } from '../../anchor/index.ts'
import type { Profile } from './profiles.ts'

/** What a deposit that names no amount brings, in USDC before the fee. */
const USUAL_DEPOSIT = 100

/**
 * A bank at which every transfer succeeds once its transaction has waited for `settleMs`. It moves
 * no money, so it has nothing to remember.
 */
export function pretendBank(profile: Profile, settleMs: number, now: () => number): BankHooks {
  const hasSettled = ({ updatedAt }: Transaction) => now() - updatedAt >= settleMs
  const usualAmount = (USUAL_DEPOSIT * Number(profile.rates.deposit)).toFixed(2)
  return {
    instructions: ({ id }) => ({
      bank_name: { value: 'Sandbox Bank', description: 'Send nothing. It settles by itself.' },
      bank_account_number: { value: '000123456789', description: 'Account number' },
      external_transfer_memo: { value: id, description: 'Reference' },
    }),
    received: (deposit) =>
      hasSettled(deposit)
        ? { amount: deposit.amountExpected ?? usualAmount, externalId: `in-${deposit.id}` }
        : undefined,
    pay: ({ key, transaction }) => ({
      status: hasSettled(transaction) ? 'sent' : 'pending',
      externalId: `out-${key}`,
    }),
  }
}
