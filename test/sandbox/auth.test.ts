import {
  Address,
  buildAuthorizationEntryPreimage,
  hash,
  Networks,
  nativeToScVal,
  xdr,
} from '@stellar/stellar-sdk'
import { expect, test } from 'vitest'
import { transfer, UNIT, withAuth, world } from './world.ts'

const authOf = (operation) => operation.body.value.auth
const failure = ({ error }) => error?.split('\n')[0].replace('HostError: ', '')

/** Puts the value that `sign` makes of the payload into the operation's recorded entry. */
async function signedBy({ sandbox, sponsor, simulate }, operation, sign) {
  const [entry] = (await simulate(sponsor, operation)).result.auth
  const expiry = sandbox.ledger + 20
  const preimage = buildAuthorizationEntryPreimage(entry, expiry, sandbox.passphrase)
  const credentials = xdr.SorobanCredentials[entry.credentials.type](
    new xdr.SorobanAddressCredentials({
      ...entry.credentials.value,
      signatureExpirationLedger: expiry,
      signature: sign(hash(preimage.toXdr())),
    }),
  )
  return withAuth(operation, [new xdr.SorobanAuthorizationEntry({ ...entry, credentials })])
}

const signatures = (signers) => (payload) =>
  xdr.ScVal.scvVec(
    signers.map(({ key }) =>
      nativeToScVal(
        { public_key: key.rawPublicKey(), signature: key.sign(payload) },
        { type: { public_key: ['symbol', null], signature: ['symbol', null] } },
      ),
    ),
  )

test.each([
  [false, 'sorobanCredentialsAddress'],
  [true, 'sorobanCredentialsAddressV2'],
])('with useUpgradedAuth %s, %s pays once', async (v2, type) => {
  const { sandbox, alice, bob, sponsor, authorized, prepare, simulate, land, pay } = await world()
  const operation = await authorized(pay(), alice.key, { v2 })
  expect(authOf(operation)[0].credentials.type).toBe(type)
  const [first, replay] = [await prepare(sponsor, operation), await prepare(bob, operation)]
  expect((await land(first)).status).toBe('SUCCESS')
  expect(failure(await simulate(sponsor, operation))).toBe('Error(Auth, ExistingValue)')
  expect((await land(replay)).codes).toBe('txFailed invokeHostFunctionTrapped')
  expect(sandbox.balance(bob.address)).toBe(UNIT)
})

test.each([
  ['is missing', 'InvalidAction', (w) => w.pay()],
  ['has another signer', 'InvalidAction', (w) => signedBy(w, w.pay(), signatures([w.bob]))],
  ['is unsigned', 'InvalidAction', (w) => signedBy(w, w.pay(), () => xdr.ScVal.scvVoid())],
  [
    'is for another network',
    'InvalidAction',
    (w) => w.authorized(w.pay(), w.alice.key, { passphrase: Networks.PUBLIC }),
  ],
  [
    'is for another amount',
    'InvalidAction',
    async (w) => withAuth(w.pay(2n), authOf(await w.authorized(w.pay(1n), w.alice.key))),
  ],
  [
    'stands for another source',
    'InvalidAction',
    async (w) => withAuth(w.pay(), (await w.simulate(w.alice, w.pay())).result.auth),
  ],
  [
    'has expired',
    'InvalidInput',
    (w) => w.authorized(w.pay(), w.alice.key, { expiry: w.sandbox.ledger - 1 }),
  ],
  [
    'lasts too long',
    'InvalidInput',
    (w) => w.authorized(w.pay(), w.alice.key, { expiry: w.sandbox.ledger + 3_110_400 }),
  ],
])('an entry that %s gives %s', async (_, code, operation) => {
  const w = await world()
  const simulation = await w.simulate(w.sponsor, await operation(w), 'enforce')
  expect(failure(simulation)).toBe(`Error(Auth, ${code})`)
})

test('an entry that expires with the latest ledger simulates, and cannot apply', async () => {
  const { sandbox, alice, sponsor, authorized, prepare, land, pay } = await world()
  const operation = await authorized(pay(), alice.key, { expiry: sandbox.ledger })
  expect((await land(await prepare(sponsor, operation))).status).toBe('FAILED')
})

test('an entry that the call does not need is left unspent', async () => {
  const { alice, sponsor, authorized, prepare, land, pay } = await world()
  const [used, spare] = [await authorized(pay(1n), alice.key), await authorized(pay(2n), alice.key)]
  const both = withAuth(used, [...authOf(spare), ...authOf(used)])
  expect((await land(await prepare(sponsor, both))).status).toBe('SUCCESS')
  expect((await land(await prepare(sponsor, spare))).status).toBe('SUCCESS')
})

test('a failed transfer leaves its nonce, and a spent one is an entry for 720 ledgers', async () => {
  const { sandbox, server, alice, sponsor, authorized, prepare, land, pay } = await world()
  const operation = await authorized(pay(), alice.key)
  const { nonce } = authOf(operation)[0].credentials.value
  const key = xdr.LedgerKey.contractData(
    new xdr.LedgerKeyContractData({
      contract: new Address(alice.address).toScAddress(),
      key: xdr.ScVal.scvLedgerKeyNonce(new xdr.ScNonceKey({ nonce })),
      durability: xdr.ContractDataDurability.temporary,
    }),
  )
  const entries = async () => (await server.getLedgerEntries(key)).entries
  const underfunded = await prepare(sponsor, operation)
  sandbox.setBalance(alice.address, 'USDC', '0')
  expect((await land(underfunded)).status).toBe('FAILED')
  expect(await entries()).toEqual([])

  sandbox.setBalance(alice.address, 'USDC', '1')
  const { ledger } = await land(await prepare(sponsor, operation))
  sandbox.closeLedger(719)
  expect(await entries()).toMatchObject([
    { lastModifiedLedgerSeq: ledger, liveUntilLedgerSeq: ledger + 719 },
  ])
  sandbox.closeLedger()
  expect(await entries()).toEqual([])
})

test('several signers must be in order, belong to the account and reach its threshold', async () => {
  const w = await world()
  const [low, high] = [w.account(), w.account()].sort((a, b) =>
    Buffer.compare(a.key.rawPublicKey(), b.key.rawPublicKey()),
  )
  const signers = [low, high].map(({ address }) => ({ address, weight: 1 }))
  const vault = w.account({ usdc: '1', signers, masterWeight: 0, threshold: 2 })
  const operation = transfer(vault.address, w.bob.address, 1n)
  const outcome = async (...keys) =>
    failure(await w.simulate(w.sponsor, await signedBy(w, operation, signatures(keys))))
  expect(await outcome(low, high)).toBeUndefined()
  for (const keys of [[low], [high, low], [low, low], [vault]]) {
    expect(await outcome(...keys)).toBe('Error(Auth, InvalidAction)')
  }
})

test('a contract account pays, but not with the resources that recording gave', async () => {
  const w = await world()
  const { sandbox, alice, bob, sponsor } = w
  const wallet = sandbox.createContractAccount({ owner: alice.address })
  sandbox.setBalance(wallet, 'USDC', '1')
  const unsigned = transfer(wallet, bob.address, 5n)
  const by = ({ key }) => signedBy(w, unsigned, (payload) => xdr.ScVal.scvBytes(key.sign(payload)))
  expect(failure(await w.simulate(sponsor, await by(bob)))).toBe('Error(Auth, InvalidAction)')

  const operation = await by(alice)
  const persistent = ({ transactionData }) => transactionData.getReadOnly().length
  const recorded = await w.simulate(sponsor, unsigned)
  expect(persistent(await w.simulate(sponsor, operation))).toBe(persistent(recorded) + 1)
  const edit = (data) => data.setReadOnly(recorded.transactionData.getReadOnly())
  expect((await w.land(await w.prepare(sponsor, operation, { edit }))).status).toBe('FAILED')
  expect((await w.land(await w.prepare(sponsor, operation))).status).toBe('SUCCESS')
  expect(sandbox.balance(wallet)).toBe(UNIT - 5n)
})

test('recording overstates the fee, and refuses an operation that has entries', async () => {
  const { alice, sponsor, authorized, simulate, pay } = await world()
  const operation = await authorized(pay(), alice.key)
  const fee = async (call) => Number((await simulate(sponsor, call)).minResourceFee)
  expect(await fee(pay())).toBeGreaterThan((await fee(operation)) + 90_000)
  expect((await simulate(sponsor, operation, 'record')).error).toMatch(/has auth entries/)
})
