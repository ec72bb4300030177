// SEP-1: the stellar.toml from which wallets learn what the anchor serves, made from its options.

import { Networks } from '@stellar/stellar-sdk/base'
import { Hono } from 'hono'
import { cors } from 'hono/cors'
import { stringify } from 'smol-toml'
import { invalidOption } from '../../options.ts'
import { utf8 } from '../../stellar/crypto.ts'
import type { AnchoredAsset } from '../assets.ts'
import type { Settings } from '../options.ts'
import { protocolsOf } from './offers.ts'

/** SEP-1 allows 100 KB, which some readers count in thousands. */
const MAX_BYTES = 100_000

export function sep1App(settings: Settings): Hono {
  const toml = tomlOf(settings)
  const path = '/.well-known/stellar.toml'
  return new Hono().use(path, cors()).get(path, (c) => c.text(toml))
}

function tomlOf(settings: Settings): string {
  const { ACCOUNTS, DOCUMENTATION, CURRENCIES, ...others } = settings.toml
  const generated = serverFields(settings)
  const taken = Object.keys(others).find((field) => generated[field] !== undefined)
  if (taken) throw invalidOption(`toml.${taken}`, 'is made from the other options')
  const ours = settings.assets.map((asset) => currencyOf(settings, asset))
  const fields = {
    ...generated,
    ACCOUNTS: [...new Set([...settings.assets.map(({ account }) => account), ...ACCOUNTS])],
    ...others,
    // The table is written even if it is empty, since SDF's wallet SDK throws without it.
    DOCUMENTATION: { ...documentationOf(settings), ...DOCUMENTATION },
    CURRENCIES: [
      ...ours.map((each) => ({ ...each, ...CURRENCIES.find(({ code }) => code === each.code) })),
      ...CURRENCIES.filter(({ code }) => !ours.some((each) => each.code === code)),
    ],
  }
  const toml = write(fields)
  if (utf8(toml).length <= MAX_BYTES) return toml
  throw invalidOption('toml', `must leave stellar.toml within ${MAX_BYTES} bytes`)
}

function write(fields: object): string {
  try {
    return stringify(fields)
  } catch {
    throw invalidOption('toml', 'must hold only values that TOML can express')
  }
}

function serverFields(settings: Settings): Record<string, string | undefined> {
  const { url, network, key, signIn } = settings
  const { transfers, remittances, quotes } = protocolsOf(settings)
  const at = (path: string, isOn: unknown) => (isOn ? url + path : undefined)
  return {
    VERSION: '2.7.0',
    NETWORK_PASSPHRASE: network.passphrase,
    SIGNING_KEY: key.address,
    WEB_AUTH_ENDPOINT: `${url}/auth`,
    WEB_AUTH_FOR_CONTRACTS_ENDPOINT: at('/auth/contracts', signIn.contractId),
    WEB_AUTH_CONTRACT_ID: signIn.contractId,
    TRANSFER_SERVER: at('/sep6', transfers),
    TRANSFER_SERVER_SEP0024: at('/sep24', transfers),
    KYC_SERVER: `${url}/sep12`,
    DIRECT_PAYMENT_SERVER: at('/sep31', remittances),
    ANCHOR_QUOTE_SERVER: at('/sep38', quotes),
  }
}

const documentationOf = ({ organization }: Settings) =>
  organization && {
    ORG_NAME: organization.name,
    ORG_URL: organization.url?.replace(/\/+$/, ''),
    ORG_LOGO: organization.logo,
    ORG_DESCRIPTION: organization.description,
    ORG_PHYSICAL_ADDRESS: organization.address,
    ORG_PHONE_NUMBER: organization.phone,
    ORG_OFFICIAL_EMAIL: organization.email,
    ORG_SUPPORT_EMAIL: organization.supportEmail,
  }

function currencyOf(
  { network }: Settings,
  { code, asset, fiat, rate, description }: AnchoredAsset,
) {
  // A token with a fixed price in its fiat currency stands for that currency. Any other is only
  // exchanged for it.
  const isAnchored = rate !== undefined && !asset.isNative()
  return {
    code,
    issuer: asset.issuer,
    status: network.passphrase === Networks.PUBLIC ? 'live' : 'test',
    desc: description ?? `${asset.code}, exchanged for ${fiat}`,
    is_asset_anchored: isAnchored,
    anchor_asset_type: isAnchored ? 'fiat' : 'other',
    anchor_asset: isAnchored ? fiat : undefined,
  }
}
