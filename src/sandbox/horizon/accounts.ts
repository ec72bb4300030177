import { StrKey, type xdr } from '@stellar/stellar-sdk/base'
import {
  AUTH_CLAWBACK,
  AUTH_IMMUTABLE,
  AUTH_REQUIRED,
  AUTH_REVOCABLE,
  readAccount,
} from '../ledger/accounts.ts'
import { sameAccount } from '../ledger/values.ts'
import type { Network } from '../network.ts'
import { type HttpReply, jsonReply } from '../rpc/http.ts'
import { problem } from './problems.ts'

const UNIT = 10_000_000n
const AUTHORIZED = 1
/** The sandbox has no offers, so nothing is ever set aside for one. */
const NO_LIABILITIES = { buying_liabilities: '0.0000000', selling_liabilities: '0.0000000' }

export const decimal = (units: bigint) => `${units / UNIT}.${String(units % UNIT).padStart(7, '0')}`
export const addressOf = (id: xdr.PublicKey) => StrKey.encodeEd25519PublicKey(id.ed25519.value)

export function getAccount({ state }: Network, id: xdr.PublicKey): HttpReply {
  const account = readAccount(state, id)
  if (!account) return problem('not_found', 'The account does not exist.')
  const { thresholds, flags } = account
  const address = addressOf(id)
  const trustlines = [...state.all()].flatMap(({ entry: { data } }) =>
    data.type === 'trustline' && sameAccount(data.trustLine.accountId, id)
      ? balanceOf(data.trustLine)
      : [],
  )
  const signers = [...account.signers, { key: id.ed25519.value, weight: account.masterWeight }]
  return jsonReply(200, {
    id: address,
    account_id: address,
    paging_token: address,
    sequence: String(account.sequence),
    subentry_count: account.subEntries,
    home_domain: String(account.homeDomain) || undefined,
    thresholds: {
      low_threshold: thresholds.low,
      med_threshold: thresholds.medium,
      high_threshold: thresholds.high,
    },
    flags: flagFields(flags),
    balances: [
      ...trustlines,
      { balance: decimal(account.balance), ...NO_LIABILITIES, asset_type: 'native' },
    ],
    signers: signers.map(({ key, weight }) => ({
      weight,
      key: StrKey.encodeEd25519PublicKey(key),
      type: 'ed25519_public_key',
    })),
    data: {},
    num_sponsoring: account.sponsoring,
    num_sponsored: account.sponsored,
    // The JavaScript SDK makes `data_attr`, which it reads before a payment, only if this is here.
    _links: { data: { href: `accounts/${address}/data/{key}`, templated: true } },
  })
}

export const flagFields = (flags: number) => ({
  auth_required: (flags & AUTH_REQUIRED) !== 0,
  auth_revocable: (flags & AUTH_REVOCABLE) !== 0,
  auth_immutable: (flags & AUTH_IMMUTABLE) !== 0,
  auth_clawback_enabled: (flags & AUTH_CLAWBACK) !== 0,
})

export const isAuthorized = ({ flags }: xdr.TrustLineEntry) => (flags & AUTHORIZED) !== 0

type IssuedAsset = Extract<
  xdr.Asset | xdr.TrustLineAsset,
  { type: 'assetTypeCreditAlphanum4' | 'assetTypeCreditAlphanum12' }
>

export const assetFields = ({ type, value }: IssuedAsset) => ({
  asset_type: type === 'assetTypeCreditAlphanum4' ? 'credit_alphanum4' : 'credit_alphanum12',
  asset_code: Buffer.from(value.assetCode.value).toString('latin1').replace(/\0+$/, ''),
  asset_issuer: addressOf(value.issuer),
})

function balanceOf(line: xdr.TrustLineEntry) {
  const { asset, balance, limit } = line
  if (asset.type === 'assetTypeNative' || asset.type === 'assetTypePoolShare') return []
  return {
    balance: decimal(balance),
    limit: decimal(limit),
    ...NO_LIABILITIES,
    is_authorized: isAuthorized(line),
    ...assetFields(asset),
  }
}
