// The anchors of `tollgate sandbox --anchors`, in the order in which they start. Their names, rates
// and fees are made up.

export type Profile = {
  name: string
  country: string
  fiat: string
  method: string
  /** The price of one USDC in `fiat`: to a user who deposits, and to one who is paid out. */
  rates: { deposit: string; payout: string }
  /** In USDC. */
  fee: { fixed?: string; percent?: string }
}

// Of the two in Mexico, the first is cheaper for small amounts and the second for large ones.
// biome-ignore format: one row for each anchor
export const PROFILES: Profile[] = [
  { name: 'Sandbox Dollars',  country: 'US', fiat: 'USD', method: 'bank_account', rates: { deposit: '1', payout: '1' },         fee: { percent: '0.5' } },
  { name: 'Sandbox Pesos',    country: 'MX', fiat: 'MXN', method: 'SPEI',         rates: { deposit: '18.2', payout: '17.8' },   fee: { percent: '1' } },
  { name: 'Sandbox Remesas',  country: 'MX', fiat: 'MXN', method: 'bank_account', rates: { deposit: '18.05', payout: '17.95' }, fee: { fixed: '2', percent: '0.25' } },
  { name: 'Sandbox Reais',    country: 'BR', fiat: 'BRL', method: 'PIX',          rates: { deposit: '5.45', payout: '5.35' },   fee: { percent: '0.8' } },
  { name: 'Sandbox Naira',    country: 'NG', fiat: 'NGN', method: 'bank_account', rates: { deposit: '1530', payout: '1470' },   fee: { percent: '1.5' } },
  { name: 'Sandbox Piso',     country: 'PH', fiat: 'PHP', method: 'bank_account', rates: { deposit: '58.4', payout: '57.6' },   fee: { fixed: '0.5', percent: '0.6' } },
  { name: 'Sandbox Euros',    country: 'DE', fiat: 'EUR', method: 'SEPA',         rates: { deposit: '0.905', payout: '0.895' }, fee: { fixed: '0.25' } },
  { name: 'Sandbox Shilingi', country: 'KE', fiat: 'KES', method: 'mobile_money', rates: { deposit: '131', payout: '127' },     fee: { percent: '1.2' } },
]
