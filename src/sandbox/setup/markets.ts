import { baseUnits, invalid, parseAccount } from '../checks.ts'
import { MAX_INT64 } from '../ledger/settings.ts'
import type { Network } from '../network.ts'
import type { MarketOptions, Sandbox } from '../types.ts'
import { currencies } from './currencies.ts'

const STOCK = '1000000'

type Accounts = Pick<Sandbox, 'createAccount' | 'setBalance' | 'setTrustline'>

/** Makes a seller's account, and the market in which path payments trade with it. */
export function openMarket(network: Network, accounts: Accounts, options: MarketOptions) {
  const { sell, buy, price } = { ...options }
  const lookUp = currencies(network)
  const [sold, bought] = [lookUp(sell).asset, lookUp(buy).asset]
  if (!sold || !bought || sold.name === bought.name) {
    throw invalid('sell and buy must be two different assets, and neither a plain token')
  }
  const scaled = baseUnits('price', price, 7, MAX_INT64)
  if (scaled === 0n) throw invalid('price must be above 0')

  const seller = accounts.createAccount({ usdc: false })
  accounts.setBalance(seller.address, sell, STOCK)
  if (bought.issuer) accounts.setTrustline(seller.address, buy, {})
  network.markets.set(sold, bought, parseAccount('seller', seller.address), scaled)
  return seller
}
