import * as z from 'zod/mini'
import { parseOptions } from '../../options.ts'
import type { Engine } from '../../payments/engine.ts'
import { PaymentError } from '../../payments/errors.ts'
import { type Balance, type Spend, toBalance, toSpend } from '../../prepaid/balance.ts'
import { prepaidOf } from '../../prepaid/prepaid.ts'
import { fromBaseUnits } from '../../stellar/amount.ts'
import { BALANCE_STATES, type BalanceState } from '../../store/balances/record.ts'
import { type Finding, outcomeOf } from './finding.ts'
import { limit, serial, word } from './queries.ts'

export type BalanceQuery = {
  state?: BalanceState
  payer?: string
  flagged?: boolean
  /** The id of the last balance on the page before. */
  before?: string
  /** Up to 1000. @default 100 */
  limit?: number
}

/** What you hold for buyers in one currency: the `held` and `available` of all unclosed balances. */
export type Liability = { network: string; currency: string; balances: number; amount: string }

export interface Balances {
  get(id: string): Promise<Balance | undefined>
  /** Newest first. */
  list(query?: BalanceQuery): Promise<Balance[]>
  /** A balance's spends, oldest first. `after` is the `position` of the last on the page before. */
  spends(id: string, query?: { after?: number; limit?: number }): Promise<Spend[]>
  liabilities(): Promise<Liability[]>
  /**
   * Stops a balance from taking spends, and returns what is unspent to its payer. If that takes
   * longer than `waitMs`, or spends are still under way, recovery finishes it. Safe to repeat.
   */
  close(id: string): Promise<Balance>
  /** Settles a flagged balance by what you have found of its `returnTransaction`. */
  resolve(id: string, finding: Finding): Promise<Balance>
}

const balanceQuery = z.strictObject({
  state: z.optional(z.enum(BALANCE_STATES)),
  payer: z.optional(word),
  flagged: z.optional(z.boolean()),
  before: z.optional(word),
  limit,
})
const spendQuery = z.strictObject({ after: z._default(serial, 0), limit })

const isId = (id: string) => word.safeParse(id).success
const notFound = (id: string) =>
  new PaymentError(
    'balance-not-found',
    `There is no balance ${id} with this gate's recipient and currency.`,
  )

export function balancesOf(root: Engine): Balances {
  const { store, clock } = root.context
  const find = async (id: string) => (isId(id) ? store.getBalance(id) : undefined)
  async function own(engine: Engine, id: string) {
    const balance = isId(id) && (await prepaidOf(engine).find(id))
    if (!balance) throw notFound(id)
    return balance
  }

  return {
    get: (id) => find(id).then((balance) => balance && toBalance(balance)),
    list: async (query = {}) =>
      (await store.listBalances(parseOptions(balanceQuery, query))).map(toBalance),
    async spends(id, query = {}) {
      const page = parseOptions(spendQuery, query)
      const balance = await find(id)
      if (!balance) throw notFound(id)
      const spends = await store.listSpends({ balance: id, ...page })
      return spends.map((spend) => toSpend(spend, balance.decimals))
    },
    liabilities: async () =>
      (await store.liabilities()).map(({ unspent, decimals, ...rest }) => ({
        ...rest,
        amount: fromBaseUnits(unspent, decimals),
      })),
    close: (id) =>
      root.track(async (engine) =>
        toBalance(await prepaidOf(engine).close(await own(engine, id), 'operator', engine.wait())),
      ),
    resolve: (id, finding) =>
      root.track(async (engine) => {
        const balance = await own(engine, id)
        const outcome = outcomeOf(balance, finding, clock.now())
        await prepaidOf(engine).closer.book.recordOutcome(balance, outcome, 'operator')
        return toBalance(await own(engine, id))
      }),
  }
}
