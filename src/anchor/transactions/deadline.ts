import type { TransactionRecord } from '../../store/anchor/record.ts'
import type { Context } from '../context.ts'

/**
 * By when the user has to act, counted from now. An anchor without `bank` hooks expires nothing by
 * itself, so only a quote sets a time there.
 */
export function deadlineFor({ settings, clock }: Context, { quote }: TransactionRecord) {
  const limits = [
    quote?.expiresAt ?? [],
    settings.bank ? clock.now() + settings.expireMs : [],
  ].flat()
  return { actionRequiredBy: limits.length > 0 ? Math.min(...limits) : null }
}
