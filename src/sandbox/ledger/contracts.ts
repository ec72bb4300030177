import { Asset, xdr } from '@stellar/stellar-sdk/base'
import { type ClassicAsset, describeAsset } from './assets.ts'
import type { Draft, Entries } from './draft.ts'
import { codeKey, dataKey, instanceKey } from './keys.ts'
import { ACCOUNT, type Program, TOKEN, WEB_AUTH } from './programs.ts'
import { MAX_TTL } from './settings.ts'
import { accountAddress, addressValue, field, struct, symbol, text } from './values.ts'

export type Metadata = { decimals: number; name: string; symbol: string }

/** What an instance entry says that its contract is. */
export type Contract =
  | { kind: 'asset'; metadata: Metadata; asset: ClassicAsset }
  | { kind: 'token'; metadata: Metadata; program: Program }
  | { kind: 'account'; program: Program }
  | { kind: 'web-auth'; program: Program }

const METADATA = symbol('METADATA')

const variant = (name: string, ...values: xdr.ScVal[]) =>
  xdr.ScVal.scvVec([symbol(name), ...values])

export const balanceKey = (token: xdr.ScAddress, holder: xdr.ScAddress) =>
  dataKey(token, variant('Balance', addressValue(holder)))

export const ownerKey = (account: xdr.ScAddress) => dataKey(account, symbol('Owner'))

export function readData(entries: Entries, key: xdr.LedgerKey): xdr.ScVal | undefined {
  const data = entries.get(key)?.entry.data
  return data?.type === 'contractData' ? data.contractData.val : undefined
}

export function writeData(
  draft: Draft,
  key: xdr.LedgerKeyContractDataArm,
  val: xdr.ScVal,
  liveUntil = draft.sequence + MAX_TTL - 1,
): void {
  const entry = new xdr.ContractDataEntry({
    ext: xdr.ExtensionPoint.v0(),
    ...key.contractData,
    val,
  })
  draft.put(key, xdr.LedgerEntryData.contractData(entry), { liveUntil })
}

/** Lays the instance out as the real asset contract does, so that a real host can run it. */
export function deployAsset(draft: Draft, asset: ClassicAsset): void {
  const storage = [metadataEntry({ decimals: 7, name: asset.name, symbol: asset.code })]
  const store = (name: string, val: xdr.ScVal) =>
    storage.push(new xdr.ScMapEntry({ key: variant(name), val }))
  if (asset.issuer) {
    const width = asset.code.length <= 4 ? 4 : 12
    const details = struct({
      asset_code: text(asset.code.padEnd(width, '\0')),
      issuer: xdr.ScVal.scvBytes(asset.issuer.ed25519.value),
    })
    store('Admin', addressValue(accountAddress(asset.issuer)))
    store('AssetInfo', variant(`AlphaNum${width}`, details))
  } else {
    store('AssetInfo', variant('Native'))
  }
  const executable = xdr.ContractExecutable.contractExecutableStellarAsset()
  writeInstance(draft, asset.contract, executable, storage)
}

export function deployToken(draft: Draft, address: xdr.ScAddress, metadata: Metadata): void {
  writeInstance(draft, address, upload(draft, TOKEN), [metadataEntry(metadata)])
}

export function deployAccount(draft: Draft, address: xdr.ScAddress, owner: xdr.PublicKey): void {
  writeInstance(draft, address, upload(draft, ACCOUNT), null)
  writeData(draft, ownerKey(address), xdr.ScVal.scvBytes(owner.ed25519.value))
}

export function deployWebAuth(draft: Draft, address: xdr.ScAddress): void {
  writeInstance(draft, address, upload(draft, WEB_AUTH), null)
}

const identified = new WeakMap<xdr.ScVal, Contract>()

export function readContract(entries: Entries, address: xdr.ScAddress, networkId: Uint8Array) {
  const value = readData(entries, instanceKey(address))
  if (value?.type !== 'scvContractInstance') return undefined
  const contract = identified.get(value) ?? identify(value.instance, networkId)
  if (contract) identified.set(value, contract)
  return contract
}

function identify(instance: xdr.ScContractInstance, networkId: Uint8Array): Contract | undefined {
  const { executable, storage } = instance
  const runs = ({ hash }: Program) =>
    executable.type === 'contractExecutableWasm' && executable.wasmHash.equals(hash)
  if (runs(ACCOUNT)) return { kind: 'account', program: ACCOUNT }
  if (runs(WEB_AUTH)) return { kind: 'web-auth', program: WEB_AUTH }

  const stored = storage?.find(({ key }) => key.equals(METADATA))?.val
  const read = (name: string) => field(stored, name)?.value
  const metadata = {
    decimals: Number(read('decimal')),
    name: String(read('name')),
    symbol: String(read('symbol')),
  }
  if (runs(TOKEN)) return { kind: 'token', metadata, program: TOKEN }
  if (executable.type !== 'contractExecutableStellarAsset') return undefined
  const [code = '', issuer] = metadata.name.split(':')
  const asset = issuer ? new Asset(code, issuer) : Asset.native()
  return { kind: 'asset', metadata, asset: describeAsset(asset.toXdrObject(), networkId) }
}

const metadataEntry = (metadata: Metadata) =>
  new xdr.ScMapEntry({
    key: METADATA,
    val: struct({
      decimal: xdr.ScVal.scvU32(metadata.decimals),
      name: text(metadata.name),
      symbol: text(metadata.symbol),
    }),
  })

function upload(draft: Draft, { hash, code }: Program): xdr.ContractExecutable {
  const entry = new xdr.ContractCodeEntry({ ext: xdr.ContractCodeEntryExt.v0(), hash, code })
  draft.put(codeKey(hash), xdr.LedgerEntryData.contractCode(entry), {
    liveUntil: draft.sequence + MAX_TTL - 1,
  })
  return xdr.ContractExecutable.contractExecutableWasm(hash)
}

function writeInstance(
  draft: Draft,
  address: xdr.ScAddress,
  executable: xdr.ContractExecutable,
  storage: xdr.ScMapEntry[] | null,
): void {
  const instance = new xdr.ScContractInstance({ executable, storage })
  writeData(draft, instanceKey(address), xdr.ScVal.scvContractInstance(instance))
}
