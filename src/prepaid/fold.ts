// Folds a balance's own chain of spends into the audit log.

import { OTHER_ROUTES } from '../audit/spend.ts'
import type { Context } from '../payments/context.ts'
import type { Earned } from '../store/balances/folds.ts'
import type { BalanceRecord } from '../store/balances/record.ts'

/** How many spends are added up in one read, so that requests get the store in between. */
const PAGE = 5000
/** Bounds the size of a fold's entry, whatever paths the buyer has asked for. */
const MAX_ROUTES = 100

type FoldContext = Pick<Context, 'store' | 'clock'> & { books?: Context['books'] }

/** Folds every balance that has new spends. */
export async function foldAll(context: FoldContext): Promise<void> {
  for (let after: string | undefined = ''; after !== undefined; ) {
    const balances: BalanceRecord[] = await context.store.unfoldedBalances(after)
    await Promise.all(balances.map((balance) => fold(context, balance)))
    after = balances.at(-1)?.id
  }
}

/** Resolves once the audit log covers every spend that `balance` had when it was read. */
export async function fold(context: FoldContext, balance: BalanceRecord): Promise<void> {
  const { store, books, clock } = context
  const { id, session, spent, spends, head, folded } = balance
  if (folded >= spends) return
  for (
    let after = await store.foldedSpends(id);
    after < spends;
    after = await store.foldedSpends(id)
  ) {
    const earned = await earnedBetween(context, id, after, spends)
    const folding = { balance: id, session, after, time: clock.now() }
    const entry = await store.logFold({ ...folding, fold: { spends, spent, head, earned } })
    if (entry) books?.announceLogged({ entries: [entry] })
  }
  await store.markFolded({ balance: id, spends })
}

async function earnedBetween({ store }: FoldContext, balance: string, first: number, last: number) {
  const routes = new Set<string>()
  const sums = new Map<string, Earned>()
  for (let after = first; after < last; after += PAGE) {
    const upTo = Math.min(after + PAGE, last)
    for (const { route, hour, cost, count } of await store.countSpends({ balance, after, upTo })) {
      if (routes.size < MAX_ROUTES) routes.add(route)
      const name = routes.has(route) ? route : OTHER_ROUTES
      const [, , amount = '0', spends = 0] = sums.get(`${hour} ${name}`) ?? []
      const sum = BigInt(amount) + BigInt(cost) * BigInt(count)
      sums.set(`${hour} ${name}`, [name, hour, `${sum}`, spends + count])
    }
  }
  return [...sums.values()]
}
