// What `cashout --all` may send. The sum itself is the gate's `cashable`.

import { TollgateError } from '../../errors.ts'
import type { Transfer } from '../../ramp/index.ts'
import { unitsOf } from '../../sep/amounts.ts'
import { UsageError } from '../failure.ts'
import type { Wallet } from './open.ts'

/** The amount of `--all` differs from run to run, so a repeat finds its transfer by this mark. */
const PREFIX = 'all-'

export const newIdForAll = () => PREFIX + crypto.randomUUID()
export const isOfAll = ({ id, kind }: Transfer) => kind === 'cash-out' && id.startsWith(PREFIX)

export async function cashableBy({ settings, account }: Wallet, currency: string) {
  if (!settings.get('store')) {
    throw new UsageError(
      "Cashing out all needs your gate's store, to keep what is owed to buyers. Set TOLLGATE_STORE or pass --store. If you run no gate, give an amount.",
    )
  }
  const { withGate } = await import('../gate.ts')
  return withGate(settings, { payee: { recipient: account, currency } }, (gate) => gate.cashable())
}

/** A resumed transfer's amount was worked out earlier, and money may have left the account since. */
export async function assertStillCashable(wallet: Wallet, { id, asset, amountIn }: Transfer) {
  const currency = asset === 'stellar:native' ? 'XLM' : asset.slice('stellar:'.length)
  const { amount } = await cashableBy(wallet, currency)
  if (amountIn && unitsOf(amountIn.amount) <= unitsOf(amount)) return
  throw new TollgateError(
    'over-limit',
    `The transfer is for ${amountIn?.amount}, and only ${amount} is not owed to buyers, so nothing was sent. To start afresh, run: tollgate transfers abandon ${id}`,
  )
}
