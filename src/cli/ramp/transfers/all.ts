// What `cashout --all` may send. The sum itself is the gate's `cashable`.

import { TollgateError } from '../../../errors.ts'
import type { Transfer } from '../../../ramp/index.ts'
import { decimalOf, unitsOf } from '../../../sep/common/amounts.ts'
import { currencyOf } from '../../../sep/common/assets.ts'
import { assertDecimal } from '../../../stellar/amount.ts'
import { UsageError } from '../../failure.ts'
import type { Wallet } from '../open.ts'

/** The amount of `--all` differs from run to run, so a repeat finds its transfer by this mark. */
const ID_OF_ALL = /^all-[\da-f-]{36}$/
const CENT = unitsOf('0.01')

export const newIdForAll = () => `all-${crypto.randomUUID()}`
export const isOfAll = ({ id, kind }: Transfer) => kind === 'cash-out' && ID_OF_ALL.test(id)

/** django-polaris rounds a longer amount up, and so would ask for more than may be paid. */
export const roundedDown = (amount: string) => decimalOf((unitsOf(amount) / CENT) * CENT)

export async function cashableBy({ settings, account }: Wallet, currency: string) {
  if (!settings.get('store')) {
    throw new UsageError(
      "Cashing out all needs your gate's store, to keep what is owed to buyers. Set TOLLGATE_STORE or pass --store. If you run no gate, give an amount.",
    )
  }
  const { withGate } = await import('../../gate.ts')
  return withGate(settings, { payee: { recipient: account, currency } }, (gate) => gate.cashable())
}

/**
 * Checks a transfer before it is paid. Money may have left the account since its amount was worked
 * out, and a run that resumes it may have a stricter `--min-received`.
 */
export async function assertStillGood(wallet: Wallet, transfer: Transfer, least?: string) {
  const { id, asset, amountIn, amountOut } = transfer
  const refuse = (why: string) =>
    new TollgateError(
      'over-limit',
      `${why}, so nothing was sent. To start afresh, run: tollgate transfers abandon ${id}`,
    )
  if (least !== undefined) {
    assertDecimal(least, '--min-received')
    if (unitsOf(amountOut?.amount ?? '0') < unitsOf(least)) {
      throw refuse('What would arrive is less than --min-received')
    }
  }
  const { amount } = await cashableBy(wallet, currencyOf(asset))
  if (amountIn && unitsOf(amountIn.amount) <= unitsOf(amount)) return
  throw refuse(`The transfer is for ${amountIn?.amount}, and only ${amount} is not owed to buyers`)
}
