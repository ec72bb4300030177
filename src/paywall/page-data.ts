// What the server tells the page's script, as JSON in the page's `data-page` attribute.

export type PagePrice = {
  /** In the token's base units, as in the challenge. */
  amount: string
  decimals: number
  /** The token's contract id. */
  currency: string
  /** What to call the token, such as `USDC`. */
  unit: string
  /** The classic asset that the token wraps, as `CODE:ISSUER`, if the gate knows of one. */
  asset: string | undefined
  recipient: string
}

export type PageData = {
  passphrase: string
  networkName: string
  rpcUrl: string
  prices: PagePrice[]
  /** The seller's `wallets` option. */
  wallets: Record<string, string>
}
