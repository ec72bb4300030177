import { Account, Asset, Memo, MuxedAccount, Networks, Operation, xdr } from '@stellar/stellar-sdk'
import { Credential } from 'mppx'
import { describe, expect, test } from 'vitest'
import { XLM_SAC_TESTNET } from '../../src/index.ts'
import {
  addressEntry,
  bumped,
  hashOf,
  invocationOf,
  land,
  sourceEntry,
  visit,
  ZEROS,
} from '../support/forge.ts'
import { MODES, openWorld, PRICE, problemOf } from '../support/world.ts'

/**
 * Presents the credential that `forge` makes, and expects it to be refused with nothing sent, run
 * or stored. The challenge must then still be good for an honest payment.
 */
async function expectRefused(mode, forge, detail, { code = 'verification-failed', gate } = {}) {
  const world = await openWorld()
  const { sandbox } = world
  const shop = world.shop({ mode, ...gate?.(world) })
  const visitor = await visit(world, shop)
  const stranger = sandbox.createAccount({ usdc: '10' })
  const credential = await forge({ ...world, ...visitor, world, stranger })
  const ledgerState = () => [
    sandbox.calls.sendTransaction,
    sandbox.transactions(),
    world.sellerBalance(),
  ]
  const before = ledgerState()

  expect(await problemOf(await visitor.present(credential))).toMatchObject({
    status: 402,
    code,
    challenged: true,
    detail: expect.stringMatching(detail),
  })
  await world.clock.sleep(15_000)
  expect(ledgerState()).toEqual(before)
  expect([shop.runs, await shop.gate.payments.list(), await shop.gate.audit.entries()]).toEqual([
    [],
    [],
    [],
  ])

  const payer = sandbox.createAccount({ usdc: '1' })
  const honest = await visitor.pay(mode, {
    payer,
    entry: mode === 'sponsored' ? { expiry: sandbox.ledger + 9 } : undefined,
  })
  expect((await visitor.present(honest)).status).toBe(200)
}

const table = (mode, cases) =>
  test.each(Object.entries(cases))('%s', (_, [forge, detail, options]) =>
    expectRefused(mode, forge, detail, options),
  )

/** Edits the challenge that a credential echoes. */
function altered(text, edit) {
  const credential = Credential.deserialize(text)
  return Credential.serialize({ ...credential, challenge: edit(credential.challenge) })
}

describe.each(MODES)('%s refuses', (mode) => {
  const withTransfer = (change) => (v) => v.pay(mode, { transfer: change(v) })
  const withChallenge = (edit) => async (v) => altered(await v.pay(mode), edit)
  const withSource = (source) => async (v) =>
    Credential.serialize({ ...Credential.deserialize(await v.pay(mode)), source: source(v) })
  const invalid = { code: 'invalid-challenge' }

  table(mode, {
    'a challenge id that is not ours': [
      withChallenge((c) => ({ ...c, id: 'x'.repeat(43) })),
      /not issued/,
      invalid,
    ],
    'a challenge with a later expiry': [
      withChallenge((c) => ({ ...c, expires: '2099-01-01T00:00:00Z' })),
      /altered/,
      invalid,
    ],
    'a challenge with a lower amount': [
      withChallenge((c) => ({ ...c, request: { ...c.request, amount: '1' } })),
      /altered/,
      invalid,
    ],
    'a challenge for another realm': [
      withChallenge((c) => ({ ...c, realm: 'other.test' })),
      /altered/,
      invalid,
    ],
    'another method': [withChallenge((c) => ({ ...c, method: 'tempo' })), /"stellar"/, invalid],
    'an unknown payload type': [
      (v) => v.credential({ type: 'iou' }),
      /`payload`/,
      { code: 'malformed-credential' },
    ],
    'another token': [withTransfer(() => ({ token: XLM_SAC_TESTNET })), /token contract/],
    'another recipient': [withTransfer((v) => ({ to: v.stranger.address })), /must go to/],
    "a muxed form of the recipient's address": [
      withTransfer((v) => ({
        to: new MuxedAccount(new Account(v.recipient.address, '0'), '1').accountId(),
      })),
      /must go to/,
    ],
    'one unit less': [withTransfer(() => ({ amount: PRICE - 1n })), /100000 base units, not 99999/],
    'one unit more': [
      withTransfer(() => ({ amount: PRICE + 1n })),
      /100000 base units, not 100001/,
    ],
    "a source that is not the transfer's payer": [
      withSource((v) => `did:pkh:stellar:testnet:${v.stranger.address}`),
      /`source`|payer's signature/,
    ],
    'a source on another network': [
      withSource((v) => `did:pkh:stellar:pubnet:${v.payer.address}`),
      /`source`/,
    ],
    'the recipient paying itself': [
      (v) => {
        v.sandbox.setBalance(v.recipient.address, 'USDC', '1')
        return v.pay(mode, { payer: v.recipient })
      },
      /cannot pay itself/,
    ],
  })
})

describe.each(['pull', 'sponsored'])('%s refuses', (mode) => {
  const withOptions = (options) => async (v) => v.pay(mode, await options(v))
  const withOperations = (editOperations) => withOptions(() => ({ editOperations }))
  const classic = (v) =>
    Operation.payment({ destination: v.recipient.address, asset: Asset.native(), amount: '1' })
  const upload = Operation.invokeHostFunction({
    func: xdr.HostFunction.hostFunctionTypeUploadContractWasm(new Uint8Array(8)),
    auth: [],
  })

  table(mode, {
    'text that is not XDR': [
      (v) => v.credential({ type: 'transaction', transaction: 'AAAA' }),
      /XDR/,
      { code: 'malformed-credential' },
    ],
    'no maxTime': [withOptions(() => ({ maxTime: 0 })), /must set `timeBounds.maxTime`/],
    'two operations': [withOperations(([one]) => [one, one]), /exactly one operation/],
    'no operation': [withOperations(() => []), /exactly one operation/],
    'a classic payment': [
      withOptions((v) => ({ editOperations: () => [classic(v)] })),
      /invoke a contract/,
    ],
    'a host function that is not a contract call': [
      withOperations(() => [upload]),
      /invoke a contract/,
    ],
    'another function': [
      withOptions(() => ({ transfer: { name: 'approve' } })),
      /must be transfer/,
    ],
    'an amount that is not an i128': [withOptions(() => ({ transfer: { type: 'u128' } })), /i128/],
    'no auth entry': [withOptions(() => ({ auth: [] })), /exactly one auth entry/],
    'a second auth entry': [
      withOptions(async (v) => ({
        auth: [
          await addressEntry(v, v.payer, v.call()),
          await addressEntry(v, v.stranger, v.call()),
        ],
      })),
      /exactly one auth entry/,
    ],
    'an auth entry for another call': [
      withOptions(async (v) => ({
        auth: [await addressEntry(v, v.payer, v.call({ amount: 1n }))],
      })),
      /another call/,
    ],
    'an auth entry for another function with a name as long': [
      withOptions(async (v) => ({
        auth: [await addressEntry(v, v.payer, v.call({ name: 'withdraw' }))],
      })),
      /another call/,
    ],
    'an auth entry for another recipient': [
      withOptions(async (v) => ({
        auth: [await addressEntry(v, v.payer, v.call({ to: v.stranger.address }))],
      })),
      /another call/,
    ],
    'an auth entry whose amount has another type': [
      withOptions(async (v) => ({
        auth: [await addressEntry(v, v.payer, v.call({ type: 'u128' }))],
      })),
      /another call/,
    ],
    "someone else's auth entry": [
      withOptions(async (v) => ({ auth: [await addressEntry(v, v.stranger, v.call())] })),
      /payer's own/,
    ],
    'sub-invocations': [
      withOptions((v) => ({ entry: { subs: [invocationOf(v.call())] } })),
      /sub-invocations/,
    ],
    'an unsigned auth entry': [withOptions(() => ({ entry: { signer: null } })), /not valid/],
    "an auth entry signed by a stranger's key": [
      withOptions((v) => ({ entry: { signer: v.stranger } })),
      /not valid/,
    ],
    'an auth entry signed for another network': [
      withOptions(() => ({ entry: { passphrase: Networks.PUBLIC } })),
      /this network/,
    ],
    'an auth entry that has expired': [
      withOptions((v) => ({ entry: { expiry: v.sandbox.ledger - 1 } })),
      /expired/,
    ],
    'an auth entry that expires before it can land': [
      withOptions((v) => ({ entry: { expiry: v.sandbox.ledger } })),
      /too soon/,
    ],
    'an auth entry that outlives the challenge': [
      withOptions((v) => ({ entry: { expiry: v.sandbox.ledger + 67 } })),
      /outlives/,
    ],
    'a nonce that has been used': [
      async (v) => {
        const options = { source: v.stranger.address, signers: [v.stranger], entry: { nonce: -7n } }
        await land(v, await v.transaction(options))
        return v.pay(mode, { entry: options.entry })
      },
      /nonce has already been used/,
    ],
    'a payer one unit short': [
      withOptions((v) => ({ payer: v.sandbox.createAccount({ usdc: '0.0099999' }) })),
      /balance is too low: G\w+ can spend 0.0099999, and needs 0.01/,
    ],
    'a payer without a trustline': [
      withOptions((v) => ({ payer: v.sandbox.createAccount({ usdc: false }) })),
      /The payer G\w+ has no trustline/,
    ],
    'a payer whom the issuer has frozen': [
      withOptions((v) => v.sandbox.setTrustline(v.payer.address, 'USDC', { authorized: false })),
      /The payer G\w+ is not authorised/,
    ],
  })

  test('an expired challenge', async () => {
    const world = await openWorld()
    const { pay, present } = await visit(world, world.shop({ mode }))
    const credential = await pay(mode)
    await world.clock.sleep(300_000)
    expect(await problemOf(await present(credential))).toMatchObject({
      status: 402,
      code: 'payment-expired',
      challenged: true,
    })
    expect(world.sandbox.calls.sendTransaction).toBeUndefined()
  })

  test('a second payment of a challenge that has been settled', async () => {
    const world = await openWorld()
    const { pay, present } = await visit(world, world.shop({ mode }))
    expect((await present(await pay(mode))).status).toBe(200)
    expect(await problemOf(await present(await pay(mode)))).toMatchObject({
      status: 402,
      code: 'invalid-challenge',
    })
    await world.clock.sleep(15_000)
    expect(world.sellerBalance()).toBe(PRICE)
  })

  test.each([
    ['no trustline', null, /The recipient G\w+ has no trustline/],
    ['a full trustline', { limit: '0.0099999' }, /trustline of the recipient G\w+ has no room/],
    ['a frozen trustline', { authorized: false }, /The recipient G\w+ is not authorised/],
  ])(
    'with 503 while the recipient has %s, which the payer cannot fix',
    async (_, trustline, detail) => {
      const world = await openWorld()
      const { pay, present } = await visit(world, world.shop({ mode }))
      const credential = await pay(mode)
      world.sandbox.setTrustline(world.recipient.address, 'USDC', trustline)
      const response = await present(credential)
      expect(response.headers.get('Retry-After')).toMatch(/^\d+$/)
      expect(await problemOf(response)).toMatchObject({
        status: 503,
        challenged: false,
        detail: expect.stringMatching(detail),
      })
      world.sandbox.setTrustline(world.recipient.address, 'USDC', { limit: '5', authorized: true })
      expect((await present(credential)).status).toBe(200)
    },
  )
})

describe('pull refuses', () => {
  const withOptions = (options) => (v) => v.pay('pull', options(v))
  const expiry = ({ challenge }) => Date.parse(challenge.expires) / 1000
  table('pull', {
    'a maxTime past the expiry': [
      withOptions((v) => ({ maxTime: expiry(v) + 1 })),
      /must not be later/,
    ],
    'a maxTime that the network would not take': [
      withOptions((v) => ({ maxTime: expiry(v) - 295 })),
      /too close/,
    ],
    'a maxLedger that has passed': [
      withOptions(() => ({ ledgerBounds: { minLedger: 0, maxLedger: 1 } })),
      /ledger bounds/,
    ],
    'ledger bounds with no ledger between them': [
      withOptions(({ sandbox: { ledger } }) => ({
        ledgerBounds: { minLedger: ledger + 3, maxLedger: ledger + 3 },
      })),
      /ledger bounds/,
    ],
    'a minLedger that is far off': [
      withOptions(() => ({ ledgerBounds: { minLedger: 999_999_999, maxLedger: 0 } })),
      /ledger bounds/,
    ],
    'a signature for another network': [
      withOptions(() => ({ passphrase: Networks.PUBLIC })),
      /for the network stellar:testnet/,
    ],
    'no signature': [withOptions(() => ({ signers: [] })), /must be signed by/],
    "a stranger's signature": [
      withOptions((v) => ({ signers: [v.stranger] })),
      /must be signed by/,
    ],
    "a source that leans on the payer's balance": [
      withOptions((v) => ({ source: v.stranger.address, signers: [v.stranger] })),
      /payer must be the source/,
    ],
    "a source that has not signed for the payer's operation": [
      withOptions((v) => ({ source: v.stranger.address, operationSource: v.payer.address })),
      /must be signed by/,
    ],
    'a muxed source': [
      withOptions((v) => ({
        operationSource: new MuxedAccount(new Account(v.payer.address, '0'), '1').accountId(),
      })),
      /muxed source/,
    ],
    'a used sequence number': [withOptions(() => ({ skip: -1n })), /sequence number has been used/],
    'a sequence number far ahead': [withOptions(() => ({ skip: 100n })), /sequence number must be/],
    'a memo': [withOptions(() => ({ memo: Memo.text('hi') })), /memo/],
    'no resources': [withOptions(() => ({ resources: false })), /no Soroban resources/],
    'a payer without XLM for the fee': [
      withOptions((v) => ({ payer: v.sandbox.createAccount({ usdc: '1', xlm: '1.5' }) })),
      /too low for the fee/,
    ],
    'an unsigned fee bump': [
      async (v) => {
        const bump = bumped(v, await v.transaction(), v.stranger)
        bump.signatures.pop()
        return v.pull(bump)
      },
      /must be signed by/,
    ],
  })
})

describe('sponsored refuses', () => {
  const withOptions = (options) => async (v) => v.pay('sponsored', await options(v))
  table('sponsored', {
    'a source other than the all-zeros account': [
      withOptions((v) => ({ source: v.payer.address })),
      ZEROS,
    ],
    "an operation's source": [withOptions((v) => ({ operationSource: v.payer.address })), ZEROS],
    'source-account credentials': [
      withOptions((v) => ({ auth: [sourceEntry(v.call())] })),
      /ADDRESS or ADDRESS_V2/,
    ],
    'a fee bump': [async (v) => v.pull(bumped(v, await v.transaction(), v.payer)), /no fee bump/],
    'a pushed hash': [
      async (v) =>
        v.push(await land(v, await v.transaction({ source: v.payer.address, signers: [v.payer] }))),
      /not a hash/,
    ],
  })

  describe.each(['sponsor', 'channel'])('the %s', (role) => {
    const gate = (world) => {
      world.channel = world.sandbox.createAccount()
      world.sandbox.setBalance(world[role].address, 'USDC', '10')
      return { sponsor: { signer: world.sponsor.secret, channels: [world.channel.secret] } }
    }
    const refused = (options) => [withOptions(options), /server's own accounts/, { gate }]
    table('sponsored', {
      "as the transaction's source": refused((v) => ({ source: v[role].address })),
      "as the operation's source": refused((v) => ({ operationSource: v[role].address })),
      'as the payer, by a signed entry': refused((v) => ({ payer: v[role] })),
      'as the payer, by the signature on the envelope': refused((v) => ({
        payer: v[role],
        auth: [sourceEntry(v.call({}, v[role]))],
      })),
      'as an authoriser': refused(async (v) => ({
        auth: [await addressEntry(v, v.payer, v.call()), await addressEntry(v, v[role], v.call())],
      })),
    })
  })
})

describe('push refuses', () => {
  table('push', {
    "a stranger's signature": [
      async (v) => v.push(await land(v, await v.transaction()), v.stranger),
      /payer's signature/,
    ],
    'a transaction that failed': [
      (v) => v.pay('push', { editResources: (data) => data.setFootprint([], []) }),
      /failed on the ledger/,
    ],
    'a classic payment of the same amount': [
      (v) => {
        const asset = new Asset('USDC', 'GBBD47IF6LWK7P7MDEVSCWR7DPUWV3NY3DTQEVFL4NAT4AQH3ZLLFLA5')
        const payment = Operation.payment({
          destination: v.recipient.address,
          asset,
          amount: '0.01',
        })
        return v.pay('push', { editOperations: () => [payment], resources: false })
      },
      /invoke a contract/,
    ],
  })

  test('a hash that never lands: with 503 while it still could, and then with 402', async () => {
    const world = await openWorld()
    const shop = world.shop()
    const { transaction, push, present } = await visit(world, shop)
    const credential = push(hashOf(await transaction()))
    expect(await problemOf(await present(credential))).toMatchObject({
      status: 503,
      challenged: false,
    })
    await world.clock.sleep(6 * 60_000)
    expect(await problemOf(await present(credential))).toMatchObject({
      status: 402,
      code: 'verification-failed',
    })
    expect([shop.runs, await shop.gate.payments.list()]).toEqual([[], []])
  })

  test('a hash that has been used, under a new challenge', async () => {
    const world = await openWorld()
    const shop = world.shop()
    const [first, second] = [await visit(world, shop), await visit(world, shop)]
    const hash = await land(world, await first.transaction())
    expect((await first.present(first.push(hash))).status).toBe(200)
    expect(await problemOf(await second.present(second.push(hash)))).toMatchObject({
      status: 402,
      detail: expect.stringContaining('already been used'),
    })
    expect(shop.runs).toHaveLength(1)
  })
})

describe.each(MODES)("%s judges a token's events by the contract that emitted them", (mode) => {
  const standard = (transfer) => ({ name: 'transfer', ...transfer })
  test.each([
    ['no event', () => [], /do not show the price/],
    [
      'less than the price',
      (t) => [standard({ ...t, amount: t.amount - 1n })],
      /do not show the price/,
    ],
    [
      'the right event from another contract',
      (t) => [{ ...standard(t), contract: XLM_SAC_TESTNET }],
      /do not show the price/,
    ],
    [
      'a second transfer',
      (t) => [standard(t), standard({ ...t, from: t.to, to: t.from })],
      /other balances/,
    ],
    [
      "another token's transfer as well",
      (t) => [standard(t), { ...standard(t), contract: XLM_SAC_TESTNET }],
      /other balances/,
    ],
  ])('%s', async (_, onTransfer, detail) => {
    const world = await openWorld()
    const currency = world.sandbox.createToken({ decimals: 7, onTransfer })
    world.sandbox.setBalance(world.payer.address, currency, '1')
    const shop = world.shop({ mode, currency })
    const { pay, present } = await visit(world, shop)
    const [credential, before] = [await pay(mode), world.sellerBalance(currency)]
    expect(await problemOf(await present(credential))).toMatchObject({
      status: 402,
      detail: expect.stringMatching(detail),
    })
    await world.clock.sleep(15_000)
    expect([shop.runs, world.sellerBalance(currency)]).toEqual([[], before])
  })
})
