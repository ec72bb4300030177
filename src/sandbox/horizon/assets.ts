// The issued assets, in pages. Like Horizon, it lists an asset that has a trustline, a claimable
// balance or a deployed contract.

import { Address, StrKey, type xdr } from '@stellar/stellar-sdk/base'
import { readAccount } from '../ledger/accounts.ts'
import { readContract } from '../ledger/contracts.ts'
import { field, readI128 } from '../ledger/values.ts'
import type { Network } from '../network.ts'
import { type HttpReply, jsonReply } from '../rpc/http.ts'
import { assetFields, decimal, flagFields, isAuthorized } from './accounts.ts'
import { limitIn } from './limit.ts'
import { invalidField } from './problems.ts'

const CODE = /^[a-z\d]{1,12}$/i
const CURSOR = /^[a-z\d]{1,12}_(\w{56})_credit_alphanum(?:4|12)$/i

type Holdings = { count: number; amount: bigint }
type Kind = 'authorized' | 'unauthorized' | 'claimable' | 'contracts'
type Stats = Record<Kind, Holdings> & {
  fields: ReturnType<typeof assetFields>
  issuer: xdr.PublicKey
  token: string
  contract?: xdr.ScAddress
}

export function getAssets(network: Network, url: URL): HttpReply {
  const read = (name: string) => url.searchParams.get(name) ?? ''
  const [code, issuer, cursor] = [read('asset_code'), read('asset_issuer'), read('cursor')]
  const [order, limit] = [read('order') || 'asc', limitIn(url)]
  if (typeof limit !== 'number') return limit
  if (order !== 'asc' && order !== 'desc') return invalidField('order', 'must be asc or desc')
  if (code && !CODE.test(code))
    return invalidField('asset_code', 'must be 1 to 12 letters or digits')
  if (issuer && !StrKey.isValidEd25519PublicKey(issuer)) {
    return invalidField('asset_issuer', 'must be G…')
  }
  if (cursor && !StrKey.isValidEd25519PublicKey(CURSOR.exec(cursor)?.[1] ?? '')) {
    return invalidField('cursor', 'must be a paging token')
  }

  const compare = order === 'asc' ? ascending : (a: string, b: string) => ascending(b, a)
  const page = statsOf(network)
    .filter(({ fields }) => !code || fields.asset_code === code)
    .filter(({ fields }) => !issuer || fields.asset_issuer === issuer)
    .filter(({ token }) => !cursor || compare(token, cursor) > 0)
    .sort((a, b) => compare(a.token, b.token))
    .slice(0, limit)

  function link(from: string, direction: string) {
    const target = new URL(url)
    target.searchParams.set('cursor', from)
    target.searchParams.set('limit', String(limit))
    target.searchParams.set('order', direction)
    return { href: target.href }
  }
  return jsonReply(200, {
    _links: {
      self: link(cursor, order),
      next: link(page.at(-1)?.token ?? cursor, order),
      prev: link(page[0]?.token ?? cursor, order === 'asc' ? 'desc' : 'asc'),
    },
    _embedded: { records: page.map((stats) => describe(network, stats)) },
  })
}

/** Orders paging tokens by code, then issuer. A space sorts before any character of a code. */
function ascending(a: string, b: string): number {
  const [first, second] = [a.replace('_', ' '), b.replace('_', ' ')]
  return first < second ? -1 : Number(first > second)
}

function statsOf({ state, id }: Network): Stats[] {
  const found = new Map<string, Stats>()

  function statsFor(asset: xdr.Asset | xdr.TrustLineAsset): Stats | undefined {
    if (asset.type === 'assetTypeNative' || asset.type === 'assetTypePoolShare') return undefined
    const fields = assetFields(asset)
    const token = `${fields.asset_code}_${fields.asset_issuer}_${fields.asset_type}`
    const none = () => ({ count: 0, amount: 0n })
    const stats = found.get(token) ?? {
      ...{ fields, token, issuer: asset.value.issuer },
      ...{ authorized: none(), unauthorized: none(), claimable: none(), contracts: none() },
    }
    found.set(token, stats)
    return stats
  }

  function add(stats: Stats | undefined, kind: Kind, amount: bigint) {
    if (!stats) return
    stats[kind].count++
    stats[kind].amount += amount
  }

  for (const { entry } of state.all()) {
    const { data } = entry
    if (data.type === 'trustline') {
      const { asset, balance } = data.trustLine
      add(statsFor(asset), isAuthorized(data.trustLine) ? 'authorized' : 'unauthorized', balance)
    } else if (data.type === 'claimableBalance') {
      add(statsFor(data.claimableBalance.asset), 'claimable', data.claimableBalance.amount)
    } else if (data.type === 'contractData') {
      const { contract, val } = data.contractData
      const owner = readContract(state, contract, id)
      const stats = owner?.kind === 'asset' ? statsFor(owner.asset.line) : undefined
      if (!stats) continue
      stats.contract = contract
      const amount = readI128(field(val, 'amount'))
      if (amount !== undefined) add(stats, 'contracts', amount)
    }
  }
  return [...found.values()]
}

function describe({ state }: Network, stats: Stats) {
  const { fields, token, contract, authorized, unauthorized, claimable, contracts } = stats
  const issuer = readAccount(state, stats.issuer)
  const domain = String(issuer?.homeDomain ?? '')
  return {
    _links: { toml: { href: domain.trim() && `https://${domain}/.well-known/stellar.toml` } },
    ...fields,
    paging_token: token,
    contract_id: contract && Address.fromScAddress(contract).toString(),
    num_claimable_balances: claimable.count,
    num_liquidity_pools: 0,
    num_contracts: contracts.count,
    accounts: {
      authorized: authorized.count,
      authorized_to_maintain_liabilities: 0,
      unauthorized: unauthorized.count,
    },
    claimable_balances_amount: decimal(claimable.amount),
    liquidity_pools_amount: decimal(0n),
    contracts_amount: decimal(contracts.amount),
    balances: {
      authorized: decimal(authorized.amount),
      authorized_to_maintain_liabilities: decimal(0n),
      unauthorized: decimal(unauthorized.amount),
    },
    flags: flagFields(issuer?.flags ?? 0),
  }
}
