import { TollgateError } from '../../errors.ts'
import { gateOf, isSamePayee, type Payee } from '../../payments/payee.ts'
import type { Network } from '../../stellar/network.ts'
import type { Settings } from '../settings.ts'
import { withStore } from '../store.ts'

const RECENT_PAYMENTS = 1000
const MAX_PAYEES = 20

/**
 * The recipients and currencies that a gate's prices have lately named in place of its own. Prices
 * are in the app's code, so they are read from recent payments in the store. If `RECIPIENT` is not
 * set, the payments of every gate are included.
 */
export async function otherPayees(
  settings: Settings,
  network: Network,
  currency: string,
): Promise<Payee[]> {
  const recipient = settings.get('recipient')?.value
  const payments = await withStore(settings.get('store'), async (store) =>
    store?.listPayments({ limit: RECENT_PAYMENTS }),
  ).catch((error) => {
    // A store that does not open is ignored here, because the "Store" check reports it.
    if (!(error instanceof TollgateError)) throw error
  })
  const payees: Payee[] = []
  for (const payment of payments ?? []) {
    const gate = gateOf(payment)
    if (
      payment.network !== network.id ||
      (recipient && !isSamePayee(gate, { recipient, currency }))
    )
      continue
    if (![gate, ...payees].some((known) => isSamePayee(known, payment))) payees.push(payment)
    if (payees.length === MAX_PAYEES) break
  }
  return payees
}
