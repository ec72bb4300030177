import { Asset, Operation } from '@stellar/stellar-sdk'
import { expect, test } from 'vitest'
import { muxedAddress } from '../../src/stellar/address.ts'
import { seeded } from '../simulation/random.ts'
import { openProofStage, signedBy } from './proofs-stage.ts'
import { openCorridor } from './two-legs-stage.ts'

const INVALID = ['invalid', 'invalid']

const pathsIn = (value, path = []) =>
  value && typeof value === 'object'
    ? Object.entries(value).flatMap(([name, each]) => pathsIn(each, [...path, name]))
    : [path]

/** A proof of one leg with another payment, whose ends still match it. */
function withPayment(proof, change) {
  const payment = { ...proof.legs[0].payment, ...change }
  const end = proof.legs[0].kind === 'top-up' ? 'received' : 'sent'
  return { ...proof, [end]: payment.amount, legs: [{ ...proof.legs[0], payment }] }
}

test('a change to any one field breaks the signature, or the format', async () => {
  const { ramp, routeBy, user } = await openCorridor({ ramp: { operatorFee: { fixed: '1' } } })
  const { transfer, proof: prove, verifyProof } = ramp()
  const { id } = await transfer({ route: await routeBy(), ...user() })
  const proof = await prove(id, { sender: 'A buyer' })
  expect((await verifyProof(proof)).verdict).toBe('valid')
  const [random, paths] = [seeded(1), pathsIn(proof)]
  expect(paths.length).toBeGreaterThan(40)
  for (const path of paths) {
    const changed = JSON.parse(JSON.stringify(proof))
    const holder = path.slice(0, -1).reduce((value, name) => value[name], changed)
    const letters = [...`${holder[path.at(-1)] ?? 'x'}`]
    const at = random.between(0, letters.length - 1)
    letters[at] = random.pick([...'234567'].filter((digit) => digit !== letters[at]))
    holder[path.at(-1)] = letters.join('')
    const found = await verifyProof(changed).then(
      ({ checks }) => checks[0].status,
      ({ code }) => code,
    )
    expect(found, path.join('.')).toMatch(/^(failed|invalid-proof)$/)
  }
})

test('a cash-out that its payer changes and signs again is never valid', async () => {
  const { proofOf, verdicts, payer, recipient, sandbox, submit, assetOf, pause } =
    await openProofStage()
  const proof = await proofOf('cashOut')
  const { amount, to, memo } = proof.legs[0].payment
  expect(await verdicts(signedBy(payer, proof))).toEqual(['valid', 'valid'])

  // The same payment, in a transaction that fails at its second operation.
  const payments = ['5', '1000'].map((amount) =>
    Operation.payment({ destination: to, asset: assetOf(), amount }),
  )
  await expect(submit(payer, payments, { memo: BigInt(memo.value) })).rejects.toThrow(/failed/)
  const failed = sandbox.transactions().find(({ successful }) => !successful)
  await pause(10_000)

  for (const change of [
    { amount: { ...amount, amount: '50' } },
    { amount: { ...amount, amount: '5.00000001' } },
    { amount: { ...amount, asset: `stellar:USDC:${recipient.address}` } },
    { amount: { ...amount, asset: amount.asset.replace('USDC', 'usdc') } },
    { amount: { ...amount, asset: 'iso4217:USD' } },
    { to: recipient.address },
    { to: 'Mistake' },
    { to: muxedAddress(to, BigInt(memo.value)), memo: { type: 'text', value: 'rent' } },
    { from: null },
    { memo: { ...memo, value: '1' } },
    { memo: { ...memo, type: 'text' } },
    { memo: null },
    { hash: failed.hash },
  ]) {
    expect(
      await verdicts(signedBy(payer, withPayment(proof, change))),
      JSON.stringify(change),
    ).toEqual(INVALID)
  }
  const missing = withPayment(proof, { hash: 'a'.repeat(64) })
  expect(await verdicts(signedBy(payer, missing))).toEqual(['invalid', 'unconfirmed'])
  expect(await verdicts(signedBy(payer, { ...proof, sent: { ...amount, amount: '50' } }))).toEqual(
    INVALID,
  )
})

test("a payment of the payer's own USDC is told from the network's", async () => {
  const { proofOf, verify, payer, recipient, submit, sandbox, pause } = await openProofStage()
  const proof = await proofOf('cashOut')
  const asset = new Asset('USDC', payer.address)
  await submit(recipient, [Operation.changeTrust({ asset })])
  await submit(payer, [Operation.payment({ destination: recipient.address, asset, amount: '5' })])
  await pause(10_000)
  const amount = { amount: '5', asset: `stellar:USDC:${payer.address}` }
  const { hash } = sandbox.transactions().at(-1)
  const own = withPayment(proof, { hash, to: recipient.address, memo: null, amount })
  const said = async (each) => (await verify(signedBy(payer, each))).checks[2].message
  expect(await said(own)).toMatch(/moved 5 USDC.*not the network's USDC/)
  expect(await said(proof)).not.toMatch(/not the network's/)
})

test("someone else's payment is never valid", async () => {
  const { proofOf, verdicts, recipient: stranger } = await openProofStage()
  const proof = await proofOf('cashOut')
  const claimed = { ...proof, account: stranger.address }
  expect(await verdicts(signedBy(stranger, proof))).toEqual(['unconfirmed', 'unconfirmed'])
  expect(await verdicts(signedBy(stranger, claimed))).toEqual(INVALID)
  expect(
    await verdicts(signedBy(stranger, withPayment(claimed, { from: stranger.address }))),
  ).toEqual(INVALID)
})

test("a payment to oneself is no top-up, and a top-up's payer cannot be hidden", async () => {
  const { proofOf, verdicts, payer, pay } = await openProofStage()
  const proof = await proofOf('topUp', { fiatAmount: '5' })
  const hash = await pay({ from: payer, to: payer, amount: '4.95' })
  for (const change of [{ hash, from: payer.address }, { hash, from: null }, { from: null }]) {
    expect(await verdicts(signedBy(payer, withPayment(proof, change)))).toEqual(INVALID)
  }
})
