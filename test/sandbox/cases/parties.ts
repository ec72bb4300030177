import {
  Account,
  Asset,
  hash,
  Keypair,
  MuxedAccount,
  Operation,
  StrKey,
} from '@stellar/stellar-sdk'
import { USDC_ASSET } from '../world.ts'

/** Keys follow from names, so that two sandboxes can be given the very same ledger. */
export const seededKey = (name) => Keypair.fromRawEd25519Seed(hash(Buffer.from(name)))

export const inOrder = (keys) =>
  keys.toSorted((a, b) => Buffer.compare(a.rawPublicKey(), b.rawPublicKey()))

/**
 * Sets up XLM, USDC, or an asset whose issuer's key is at hand: any other code, with the issuer's
 * flags as `GUARDED` (authorisation required) or `CLAWBACK` say.
 */
export async function setUpAsset(w, code, seed) {
  const describe = (asset, more) => ({ asset, id: asset.contractId(w.sandbox.passphrase), ...more })
  if (code === 'XLM') return describe(Asset.native(), { currency: code })
  if (code === 'USDC') return describe(USDC_ASSET, { currency: code })
  const issuer = w.account({ secret: seededKey(`${seed} issuer`).secret() })
  const setFlags = { GUARDED: 1, CLAWBACK: 10 }[code]
  if (setFlags) {
    await w.land(w.signed(await w.build(issuer, Operation.setOptions({ setFlags })), issuer))
  }
  const currency = `${code}:${issuer.address}`
  w.sandbox.balance(issuer.address, currency)
  return describe(new Asset(code, issuer.address), { currency, issuer })
}

/** Each makes a party, from its own key and two others. Most hold 100 of the asset. */
export const PARTIES = {
  account: (p) => holder(p),
  muxed(p) {
    const base = holder(p)
    const muxed = new MuxedAccount(new Account(base.address, '0'), '18446744073709551615')
    return { ...base, address: muxed.accountId(), base: base.address }
  },
  missing: ({ key }) => ({ address: key.publicKey(), keys: [key] }),
  'no trustline': (p) => account(p),
  'full trustline': (p) => withLine(p, { limit: '100.9999999' }),
  deauthorised: (p) => withLine(p, { authorized: false }),
  'at the limit of 64 bits': (p) => holder(p, {}, '922337203685.4775807'),
  issuer: (p) =>
    p.token.issuer
      ? { address: p.token.issuer.address, keys: [p.token.issuer.key] }
      : { address: p.token.asset.issuer ?? holder(p).address, keys: [p.key] },
  multisig: (p) => ({ ...withSigners(p, 1), keys: inOrder([p.key, p.others[0]]) }),
  'no master key': (p) => ({ ...withSigners(p, 0), keys: p.others }),
  contract(p) {
    const address = p.sandbox.createContractAccount({ owner: p.key.publicKey() })
    p.sandbox.setBalance(address, p.token.currency, '100')
    return { address, keys: [p.key] }
  },
  'empty contract': ({ sandbox, key }) => ({
    address: sandbox.createContractAccount({ owner: key.publicKey() }),
    keys: [key],
  }),
  'undeployed contract': ({ key }) => ({
    address: StrKey.encodeContract(key.rawPublicKey()),
    keys: [key],
  }),
  'token contract': ({ token, key }) => ({ address: token.id, keys: [key] }),
}

export function setUpParty(sandbox, token, kind, seed) {
  const key = seededKey(seed)
  const others = inOrder([seededKey(`${seed} 1`), seededKey(`${seed} 2`)])
  const party = PARTIES[kind]({ sandbox, token, key, others })
  return { base: party.address, master: key, ...party }
}

function account({ sandbox, key }, options = {}) {
  const { address } = sandbox.createAccount({ secret: key.secret(), usdc: false, ...options })
  return { address, keys: [key] }
}

function holder(p, options = {}, balance = '100') {
  const party = account(p, options)
  p.sandbox.setBalance(party.address, p.token.currency, balance)
  return party
}

function withLine(p, line) {
  const party = holder(p)
  if (p.token.asset.issuer) p.sandbox.setTrustline(party.address, p.token.currency, line)
  return party
}

function withSigners(p, masterWeight) {
  const signers = p.others.map((key) => ({ address: key.publicKey(), weight: 1 }))
  return holder(p, { signers, masterWeight, threshold: 2 })
}
