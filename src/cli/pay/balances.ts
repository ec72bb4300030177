import type { Client } from '../../client/client.ts'
import type { Network } from '../../stellar/network.ts'
import { currencyName } from '../../stellar/tokens/currency.ts'
import { note, plain, print, printJson } from '../output.ts'

/** Says what the sellers hold for the payer, so that a deposit is not forgotten. */
export function noteBalances(client: Client, network: Network): void {
  for (const { origin, currency, state, deposited, unspent } of client.balances()) {
    if (deposited === '0') continue
    const amount = `${unspent} ${currencyName(currency, network)}`
    const standing = state === 'open' ? '' : `, ${state}`
    note(`Balance at ${origin}: ${amount}${standing}. \`tollgate pay --close\` gets it back.`)
  }
}

/** Closes each of the payer's balances in the journal, for `--close`. */
export async function closeBalances(client: Client, network: Network, json: boolean | undefined) {
  if (client.balances().length > 0) note('Closing; the ledger takes about 5 seconds.')
  const closed = await client.close()
  if (json) return printJson(closed)
  if (closed.length === 0) note('The journal has no balance of this payer on this network.')
  for (const { origin, currency, amount, transaction } of closed) {
    const returned = `${origin} returned ${amount} ${currencyName(currency, network)}`
    print(plain(transaction ? `${returned}: transaction ${transaction}` : `${returned}.`))
  }
}
