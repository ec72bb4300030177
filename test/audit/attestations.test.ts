import { createHash } from 'node:crypto'
import { Keypair } from '@stellar/stellar-sdk'
import { describe, expect, test } from 'vitest'
import { receiptOf, verifyReceipt } from '../../src/client/index.ts'
import { signAttestation, verifyAttestation } from '../../src/index.ts'
import { allEntries, assertSoundChain } from '../support/chain.ts'
import { MODES, openWorld } from '../support/world.ts'

const sha256 = (text) => createHash('sha256').update(text).digest('hex')
const codeOf = (promise) =>
  promise.then(
    () => 'accepted',
    ({ code }) => code,
  )

async function withAttestor() {
  const world = await openWorld()
  const [gate, key] = [world.gate(), Keypair.random()]
  await gate.attestors.register(key.publicKey())
  const draft = {
    signer: key,
    network: 'testnet',
    subject: 'invoice 7',
    hash: sha256('a'),
    time: world.clock.now(),
  }
  const signed = (changes) => signAttestation({ ...draft, ...changes })
  return { ...world, gate, address: key.publicKey(), signed }
}

test('an attestation is recorded, and stays valid after its attestor is revoked', async () => {
  const { gate, address, signed } = await withAttestor()
  const [first, backdated] = [await signed(), await signed({ hash: sha256('b') })]
  const { id } = await gate.attestations.submit(first)
  await gate.attestors.revoke(address)

  expect(await gate.attestations.get(id)).toMatchObject(first)
  expect(await verifyAttestation(await gate.attestations.get(id))).toBe(true)
  expect(await codeOf(gate.attestations.submit(backdated))).toBe('attestor-revoked')
  const entries = await allEntries(gate)
  expect(entries.map(({ type, status }) => `${type} ${status}`)).toEqual([
    'attestor.registered success',
    'attestation.recorded success',
    'attestor.revoked success',
    'attestation.recorded failure',
  ])
  expect(await codeOf(gate.attestations.get(entries[3].id))).toBe('attestation-not-found')
  assertSoundChain(entries)
})

test('its signature is over the documented bytes', async () => {
  const { address, signed } = await withAttestor()
  const { subject, hash, time, signature } = await signed()
  const text = JSON.stringify([
    'stellar-tollgate attestation 1',
    'stellar:testnet',
    address,
    subject,
    hash,
    time,
  ])
  expect(
    Keypair.fromPublicKey(address).verify(Buffer.from(text), Buffer.from(signature, 'hex')),
  ).toBe(true)
})

describe('refused', () => {
  const submit =
    (changes, after = {}) =>
    async ({ gate, signed, clock }) =>
      gate.attestations.submit({ ...(await signed(changes?.(clock))), ...after })
  const stranger = Keypair.random()
  test.each([
    ['attestor-not-registered', submit(() => ({ signer: stranger }))],
    ['attestor-already-registered', ({ gate, address }) => gate.attestors.register(address)],
    ['attestor-not-found', ({ gate }) => gate.attestors.revoke(stranger.publicKey())],
    [
      'hash-already-used',
      (w) => submit()(w).then(() => submit(() => ({ hash: sha256('a').toUpperCase() }))(w)),
    ],
    ['invalid-time', submit(() => ({ time: 0 }))],
    ['invalid-time', submit((clock) => ({ time: clock.now() + 60_000 }))],
    ['invalid-key', submit(undefined, { attestor: stranger.secret() })],
    ['invalid-key', ({ gate }) => gate.attestors.register('G')],
    ['invalid-signature', submit(undefined, { subject: 'invoice 8' })],
    ['invalid-signature', submit(undefined, { signature: 'zz' })],
    ['invalid-signature', submit(() => ({ network: 'pubnet' }))],
    ['invalid-hash', submit(() => ({ hash: 'abcd' }))],
    ['invalid-subject', submit(() => ({ subject: '' }))],
    ['attestation-not-found', ({ gate }) => gate.attestations.get(1)],
    [
      'session-not-found',
      async ({ gate, signed }) =>
        gate.attestations.submit(await signed(), { session: { id: 9, nonce: 1 } }),
    ],
    [
      'session-nonce-mismatch',
      async ({ gate, signed }) =>
        gate.attestations.submit(await signed(), { session: { id: 1, nonce: 1 } }),
    ],
    ['attestor-not-configured', ({ gate }) => gate.audit.checkpoint()],
  ])('%s', async (code, ask) => expect(await codeOf(ask(await withAttestor()))).toBe(code))
})

test('a key can be revoked while the RPC node is down', async () => {
  const { gate, address, sandbox, clock } = await withAttestor()
  sandbox.inject({ status: 503 })
  await gate.attestors.revoke(address)
  expect(await gate.attestors.list()).toMatchObject([{ address, revokedAt: clock.now() }])
})

test.each(MODES)(
  '%s: a receipt is attested, once, and the client verifies it offline',
  async (mode) => {
    const world = await openWorld()
    const key = Keypair.random()
    const handler = (c, run) => c.text('', run === 1 ? 500 : 200)
    const shop = world.shop({ mode, attestor: key, handler })
    const receipt = receiptOf(await world.client(shop, { mode }).fetch(shop.url))
    const entries = await allEntries(shop.gate)
    expect(entries.filter(({ type }) => type === 'attestation.recorded')).toHaveLength(1)

    const trusted = key.publicKey()
    expect(await verifyReceipt(receipt, trusted)).toMatchObject({
      payer: world.payer.address,
      request: 'GET /goods',
      amount: '0.01',
      transaction: world.sandbox.transactions()[0].hash,
    })
    const { attestation } = receipt
    const dearer = { ...attestation, payment: { ...attestation.payment, amount: '1' } }
    const doubtful = [
      verifyReceipt(receipt, world.payer.address),
      verifyReceipt({ ...receipt, attestation: dearer }, trusted),
      verifyReceipt({ ...receipt, attestation: { ...attestation, time: 1 } }, trusted),
      verifyReceipt({ ...receipt, reference: sha256('other') }, trusted),
      verifyReceipt(undefined, trusted),
    ]
    expect(await Promise.all(doubtful)).toEqual(Array(5).fill(undefined))
  },
)

test('a gate whose key has been revoked serves, attests nothing, and says so', async () => {
  const world = await openWorld()
  const key = Keypair.random()
  const shop = world.shop({ attestor: key })
  await shop.gate.attestors.register(key.publicKey())
  await shop.gate.attestors.revoke(key.publicKey())
  const receipt = receiptOf(await world.client(shop).fetch(shop.url))
  expect([receipt.status, receipt.attestation, shop.errors[0].code]).toEqual([
    'success',
    undefined,
    'attestor-revoked',
  ])
})

test('the head is signed by itself, at most every ten minutes and only when it has moved', async () => {
  const world = await openWorld()
  const shop = world.shop({ attestor: Keypair.random() })
  const signed = []
  shop.gate.on('checkpoint', (checkpoint) => signed.push(checkpoint))
  for (const minutes of [2, 2, 30]) {
    await world.client(shop).fetch(shop.url)
    await world.clock.sleep(minutes * 60_000)
  }
  const { id: entry, hash } = (await allEntries(shop.gate)).at(-1)
  expect(signed).toMatchObject([{}, { entry, hash }])
})
