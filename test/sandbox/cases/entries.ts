import { Address, buildAuthorizationEntryPreimage, hash, Networks, xdr } from '@stellar/stellar-sdk'
import { seededKey } from './parties.ts'

export const NONCE = -7_777_777_777n
const MAX_TTL = 3_110_400

const field = (name, val) => new xdr.ScMapEntry({ key: xdr.ScVal.scvSymbol(name), val })

/** Rewrites each signature of an account. That of a contract has no fields. */
const withFields = (edit) => ({
  edit: (signature) =>
    signature.vec
      ? xdr.ScVal.scvVec(signature.vec.map(({ map }) => xdr.ScVal.scvMap(edit(map))))
      : signature,
})

/** Each says how the payer's auth entry departs from a good one. */
export const SIGNINGS = {
  valid: () => ({}),
  reused: () => ({}),
  absent: () => ({ copies: 0 }),
  'given twice': () => ({ copies: 2 }),
  unsigned: () => ({ edit: () => xdr.ScVal.scvVoid() }),
  expired: ({ ledger }) => ({ expiry: ledger - 1 }),
  'expiring now': ({ ledger }) => ({ expiry: ledger }),
  'expiring next': ({ ledger }) => ({ expiry: ledger + 1 }),
  'as long as allowed': ({ ledger }) => ({ expiry: ledger + MAX_TTL - 1 }),
  'too long': ({ ledger }) => ({ expiry: ledger + MAX_TTL + 1 }),
  'for another network': () => ({ passphrase: Networks.PUBLIC }),
  'expired and for another network': ({ ledger }) => ({
    expiry: ledger - 1,
    passphrase: Networks.PUBLIC,
  }),
  'for another call': ({ call }) => ({
    call: new xdr.InvokeContractArgs({ ...call, args: call.args.toReversed() }),
  }),
  'with a call too many': ({ call }) => ({ below: [invocation(call, [])] }),
  'for the other version': () => ({ crossed: true }),
  'by a stranger': () => ({ keys: [seededKey('stranger')] }),
  'by the master key': ({ payer }) => ({ keys: [payer.master] }),
  'by nobody': () => ({ keys: [] }),
  'out of order': ({ payer }) => ({ keys: payer.keys.toReversed() }),
  'by one key twice': ({ payer }) => ({ keys: [payer.keys[0], payer.keys[0]] }),
  'with a short signature': () => ({ bytes: 63 }),
  'by 21 keys': ({ payer }) => ({ keys: Array(21).fill(payer.master) }),
  'with a number for a signature': () => ({ edit: () => xdr.ScVal.scvVec([xdr.ScVal.scvU32(1)]) }),
  'with a field too few': () => withFields((fields) => fields.slice(1)),
  'with a field too many': () => withFields((fields) => [...fields, field('x', fields[0].val)]),
  'with a misnamed field': () => withFields(([key, { val }]) => [key, field('x', val)]),
  'with fields out of order': () => withFields((fields) => fields.toReversed()),
}

/** The auth entries for a call. `credentials` is `V1`, `V2` or `source`. */
export function authEntries({ sandbox, payer, call, credentials, signing }) {
  const how = {
    ...{ call, keys: payer.keys, expiry: sandbox.ledger + 20, passphrase: sandbox.passphrase },
    ...{ copies: 1, below: [], bytes: 64, edit: (signature) => signature },
    ...SIGNINGS[signing]({ ledger: sandbox.ledger, payer, call }),
  }
  const entry = (credentials) =>
    new xdr.SorobanAuthorizationEntry({
      credentials,
      rootInvocation: invocation(how.call, how.below),
    })
  const copies = (value) => Array(how.copies).fill(value)
  if (credentials === 'source') {
    return copies(entry(xdr.SorobanCredentials.sorobanCredentialsSourceAccount()))
  }

  const addressed = (v2, signature) =>
    entry(
      xdr.SorobanCredentials[v2 ? 'sorobanCredentialsAddressV2' : 'sorobanCredentialsAddress'](
        new xdr.SorobanAddressCredentials({
          address: new Address(payer.base).toScAddress(),
          nonce: NONCE,
          signatureExpirationLedger: how.expiry,
          signature,
        }),
      ),
    )
  const v2 = credentials === 'V2'
  const unsigned = addressed(how.crossed ? !v2 : v2, xdr.ScVal.scvVoid())
  const preimage = buildAuthorizationEntryPreimage(unsigned, how.expiry, how.passphrase)
  return copies(addressed(v2, how.edit(signatureOf(payer, hash(preimage.toXdr()), how))))
}

const invocation = (call, subInvocations) =>
  new xdr.SorobanAuthorizedInvocation({
    function: xdr.SorobanAuthorizedFunction.sorobanAuthorizedFunctionTypeContractFn(call),
    subInvocations,
  })

function signatureOf(payer, payload, { keys, bytes }) {
  const sign = (key) => xdr.ScVal.scvBytes(key.sign(payload).subarray(0, bytes))
  if (payer.base.startsWith('C') && keys.length === 1) return sign(keys[0])
  return xdr.ScVal.scvVec(
    keys.map((key) =>
      xdr.ScVal.scvMap([
        field('public_key', xdr.ScVal.scvBytes(key.rawPublicKey())),
        field('signature', sign(key)),
      ]),
    ),
  )
}
