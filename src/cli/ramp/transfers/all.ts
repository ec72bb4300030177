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

/**
 * The tokens that unfinished money-to-money transfers brought. Those that an anchor has been paid
 * count too, since a refund may be in the account before the journal knows of it.
 */
function keptForTransfers({ ramp, account }: Wallet, asset: string): bigint {
  let kept = 0n
  for (const { id, legs, operatorFee, ...transfer } of ramp.transfers()) {
    if (!legs || transfer.state !== 'open') continue
    if (transfer.account !== account || transfer.asset !== asset) continue
    const [topUp] = legs
    if (topUp?.state !== 'completed') {
      throw new UsageError(
        `The tokens of transfer ${id} may have reached this account. Resume or abandon it first, with \`tollgate transfers\`.`,
      )
    }
    kept += unitsOf(topUp.amountOut?.amount ?? '0') - unitsOf(operatorFee?.amount ?? '0')
  }
  return kept
}

/** The gate's `cashable`, less what is `kept` for money-to-money transfers. */
export async function cashableBy(wallet: Wallet, asset: string) {
  const { settings, account } = wallet
  if (!settings.get('store')) {
    throw new UsageError(
      "Cashing out all needs your gate's store, to keep what is owed to buyers. Set TOLLGATE_STORE or pass --store. If you run no gate, give an amount.",
    )
  }
  const kept = keptForTransfers(wallet, asset)
  const { withGate } = await import('../../gate.ts')
  const payee = { recipient: account, currency: currencyOf(asset) }
  const cashable = await withGate(settings, { payee }, (gate) => gate.cashable())
  const free = unitsOf(cashable.amount) - kept
  return { ...cashable, kept: decimalOf(kept), amount: decimalOf(free > 0n ? free : 0n) }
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
  const { amount, kept } = await cashableBy(wallet, asset)
  if (amountIn && unitsOf(amountIn.amount) <= unitsOf(amount)) return
  const others = kept === '0' ? 'owed to buyers' : 'owed to buyers or held for another transfer'
  throw refuse(`The transfer is for ${amountIn?.amount}, and only ${amount} is not ${others}`)
}
