import { Asset, StrKey } from '@stellar/stellar-sdk/base'
import { invalidOption } from '../../options.ts'
import { type Network, PUBNET, TESTNET } from '../network.ts'

/** A token's contract id, and the classic asset behind it where that is known. */
export type Currency = { id: string; asset?: Asset }

/** Every Stellar Asset Contract has these decimals. */
export const ASSET_DECIMALS = 7

const wrap = (asset: Asset, network: Network) => ({
  id: asset.contractId(network.passphrase),
  asset,
})
const usdc = (network: Network) => wrap(new Asset('USDC', network.usdcIssuer), network)
const xlm = (network: Network) => wrap(Asset.native(), network)

export const USDC_SAC_TESTNET = usdc(TESTNET).id
export const USDC_SAC_MAINNET = usdc(PUBNET).id
export const XLM_SAC_TESTNET = xlm(TESTNET).id
export const XLM_SAC_MAINNET = xlm(PUBNET).id

/** The name to show for a contract id: `USDC` or `XLM` if it is one of those, or else the id. */
export function currencyName(id: string, network?: Network): string {
  if (id === USDC_SAC_TESTNET || id === USDC_SAC_MAINNET) return 'USDC'
  if (id === XLM_SAC_TESTNET || id === XLM_SAC_MAINNET) return 'XLM'
  if (!network) return id
  return [usdc(network), xlm(network)].find((known) => known.id === id)?.asset.code ?? id
}

/** Reads `'USDC'`, `'XLM'`, `'CODE:ISSUER'` or a contract id. */
export function resolveCurrency(name: string, network: Network, option = 'currency'): Currency {
  if (name === 'USDC') return usdc(network)
  const asset = name === 'XLM' ? Asset.native() : assetNamed(name)
  if (asset) return wrap(asset, network)
  if (!StrKey.isValidContract(name)) {
    throw invalidOption(option, "must be 'USDC', 'XLM', 'CODE:ISSUER' or a contract id (C…)")
  }
  return [usdc(network), xlm(network)].find(({ id }) => id === name) ?? { id: name }
}

/** Reads an asset's name as its contract spells it: `native` or `CODE:ISSUER`. */
export function assetNamed(name: string): Asset | undefined {
  if (name === 'native') return Asset.native()
  const [, code, issuer] = /^([A-Za-z0-9]{1,12}):(G\w+)$/.exec(name) ?? []
  return code && issuer && StrKey.isValidEd25519PublicKey(issuer)
    ? new Asset(code, issuer)
    : undefined
}
