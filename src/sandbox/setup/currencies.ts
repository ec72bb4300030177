import { Asset, Networks, StrKey, type xdr } from '@stellar/stellar-sdk/base'
import { boundedCache } from '../cache.ts'
import { invalid, parseContract } from '../checks.ts'
import { newAccount, readAccount, writeAccount } from '../ledger/accounts.ts'
import { type ClassicAsset, describeAsset } from '../ledger/assets.ts'
import { deployAsset, readContract } from '../ledger/contracts.ts'
import type { Network } from '../network.ts'

const TESTNET_USDC = 'USDC:GBBD47IF6LWK7P7MDEVSCWR7DPUWV3NY3DTQEVFL4NAT4AQH3ZLLFLA5'
const PUBNET_USDC = 'USDC:GA5ZSEJYB37JRC5AVCIA5MOP4RHTM335X2KGX3IHOJAPP5RE34K4KZVN'
/** 10,000 XLM, in stroops. */
const ISSUER_BALANCE = 100_000_000_000n

export type Currency = {
  contract: xdr.ScAddressContract
  decimals: number
  /** Null for a plain token. */
  asset: ClassicAsset | null
}

/** Looks currencies up by name. XLM and USDC are deployed at once, other assets on first use. */
export function currencies(network: Network): (currency: string) => Currency {
  const known = boundedCache<Currency>(256)
  const usdc = network.passphrase === Networks.PUBLIC ? PUBNET_USDC : TESTNET_USDC

  function deployed(asset: ClassicAsset): Currency {
    network.edit((draft) => {
      if (!readContract(draft, asset.contract, network.id)) deployAsset(draft, asset)
      if (asset.issuer && !readAccount(draft, asset.issuer)) {
        writeAccount(draft, newAccount(asset.issuer, ISSUER_BALANCE, draft.sequence))
      }
    })
    return { contract: asset.contract, decimals: 7, asset }
  }

  function resolve(currency: string): Currency {
    if (currency === 'XLM') return deployed(network.lumens)
    const name = currency === 'USDC' ? usdc : currency
    const [, code, issuer] = /^([a-z\d]{1,12}):(\w+)$/i.exec(name) ?? []
    if (code && issuer && StrKey.isValidEd25519PublicKey(issuer)) {
      return deployed(describeAsset(new Asset(code, issuer).toXdrObject(), network.id))
    }
    if (!StrKey.isValidContract(currency)) {
      throw invalid("currency must be 'USDC', 'XLM', 'CODE:ISSUER' or a contract id")
    }
    const contract = parseContract('currency', currency)
    const found = readContract(network.state, contract, network.id)
    if (found?.kind !== 'asset' && found?.kind !== 'token') {
      throw invalid(`currency ${currency} is not a token here; use createToken, or 'CODE:ISSUER'`)
    }
    const asset = found.kind === 'asset' ? found.asset : null
    return { contract, decimals: found.metadata.decimals, asset }
  }

  const lookUp = (currency: string) => known(currency, () => resolve(String(currency)))
  lookUp('XLM')
  lookUp('USDC')
  return lookUp
}
