import type { StoreMethods } from '../store/store.ts'

const PAGE = 1000

/** One refund that was recorded. Without a `failure`, it has landed or still may. */
export type RefundAttempt = { sent: string; key: string | undefined; failure?: string }

/** A payment's refunds, oldest first, from its audit entries. */
export async function refundHistory(store: StoreMethods, payment: string) {
  const attempts: RefundAttempt[] = []
  for (let after: number | undefined = 0; after !== undefined; ) {
    const page = await store.listEntries({ payment, after, limit: PAGE })
    for (const { type, result } of page) {
      const { refundSent: sent, refundKey: key, reason } = JSON.parse(result)
      const latest = attempts.at(-1)
      if (type === 'payment.refund-started') attempts.push({ sent, key })
      if (type === 'payment.refund-failed' && latest) latest.failure = reason
    }
    after = page[PAGE - 1]?.id
  }
  return attempts
}
