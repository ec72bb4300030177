import { TollgateError } from '../../errors.ts'
import type { Network } from '../../stellar/network.ts'
import type { Liability } from '../../store/balances/listing.ts'
import type { StoreMethods } from '../../store/store.ts'
import type { Settings } from '../settings.ts'
import { withStore } from '../store.ts'

const PAGE = 1000

/**
 * What the refund account may have to send in one currency: all that is unspent in prepaid balances,
 * and the payments that are `owed`, in base units. Gives `undefined` if no balance is unclosed.
 */
export function liabilityIn(settings: Settings, network: Network, currency: string) {
  return withStore(settings.get('store'), async (store) => {
    const liability = (await store?.liabilities())?.find(
      (each) => each.network === network.id && each.currency === currency,
    )
    return store && liability && { ...liability, owed: await owedIn(store, liability) }
  }).catch((error) => {
    // A store that does not open is ignored here, because the "Store" check reports it.
    if (!(error instanceof TollgateError)) throw error
    return undefined
  })
}

async function owedIn(store: StoreMethods, { network, currency }: Liability): Promise<bigint> {
  let owed = 0n
  let before: string | undefined
  do {
    const page = await store.listPayments({ state: 'owed', before, limit: PAGE })
    for (const payment of page) {
      if (payment.network !== network || payment.currency !== currency) continue
      owed += BigInt(payment.amount) - BigInt(payment.refunded)
    }
    before = page[PAGE - 1]?.id
  } while (before !== undefined)
  return owed
}
