import { Address, SorobanDataBuilder } from '@stellar/stellar-sdk'
import { describeAsset } from '../../../src/sandbox/ledger/assets.ts'
import { balanceKey, ownerKey } from '../../../src/sandbox/ledger/contracts.ts'
import * as keys from '../../../src/sandbox/ledger/keys.ts'
import { ACCOUNT } from '../../../src/sandbox/ledger/programs.ts'
import { NONCE } from './entries.ts'

const without = (list, isMeant) => list.filter((key) => !isMeant(key))
const isTrustline = (key) => key.type === 'trustline'

const resources = (data, edit) => {
  const declared = data.build().resources
  const { instructions, diskReadBytes, writeBytes } = { ...declared, ...edit(declared) }
  data.setResources(instructions, diskReadBytes, writeBytes)
}

/** Each changes the Soroban data that the enforcing simulation gave. */
export const DECLARATIONS = {
  'as simulated': () => {},
  'as recorded': (data, recorded) => {
    data.setReadOnly(recorded.footprint.readOnly)
    resources(data, () => recorded)
  },
  'no footprint': (data) => data.setFootprint([], []),
  'no read-only keys': (data) => data.setReadOnly([]),
  'no account keys': (data) =>
    data.setReadOnly(without(data.getReadOnly(), (key) => key.type === 'account')),
  'no nonce key': (data) => data.setReadWrite(without(data.getReadWrite(), keys.isTemporary)),
  'one written key too few': (data) => data.setReadWrite(data.getReadWrite().slice(1)),
  'trustlines as read-only': (data) => {
    const written = data.getReadWrite()
    data.appendFootprint(written.filter(isTrustline), [])
    data.setReadWrite(without(written, isTrustline))
  },
  'everything as read-write': (data) => {
    data.setFootprint([], [...data.getReadOnly(), ...data.getReadWrite()])
    resources(data, () => ({ writeBytes: 5000 }))
  },
  'few instructions': (data) => resources(data, () => ({ instructions: 50_000 })),
  'half the instructions': (data) =>
    resources(data, ({ instructions }) => ({ instructions: instructions >> 1 })),
  'a read byte too few': (data) =>
    resources(data, ({ diskReadBytes }) => ({ diskReadBytes: diskReadBytes - 1 })),
  'a written byte too few': (data) =>
    resources(data, ({ writeBytes }) => ({ writeBytes: writeBytes - 1 })),
}

/** Room for anything that a transfer can touch, for a call that has no simulation to go by. */
export function ampleData(token, parties) {
  const addressOf = (text) => new Address(text).toScAddress()
  const contract = addressOf(token.id)
  const { line, issuer } = describeAsset(token.asset.toXdrObject(), new Uint8Array(32))
  const held = parties.flatMap(({ base }) => {
    const address = addressOf(base)
    const id = address.accountId
    const own = id
      ? [keys.accountKey(id), ...(issuer ? [keys.trustlineKey(id, line)] : [])]
      : [balanceKey(contract, address), keys.instanceKey(address), ownerKey(address)]
    return [...own, keys.nonceKey(address, NONCE)]
  })
  const shared = [keys.instanceKey(contract), keys.codeKey(ACCOUNT.hash)]
  const all = [...held, ...shared, ...(issuer ? [keys.accountKey(issuer)] : [])]
  const distinct = [...new Map(all.map((key) => [keys.keyId(key), key])).values()]
  return new SorobanDataBuilder()
    .setFootprint([], distinct)
    .setResources(20_000_000, 10_000, 10_000)
    .setResourceFee(10_000_000)
}
