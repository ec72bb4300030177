import { Keypair } from '@stellar/stellar-sdk'
import { describe, expect, test } from 'vitest'
import { muxedAddress } from '../../src/stellar/address.ts'
import { horizonUrl, openProofStage, ordered } from './proofs-stage.ts'
import { failure } from './stage.ts'
import { errorOf, MARGIN, openCorridor } from './two-legs-stage.ts'

const VALID = ['valid', 'valid']
const FIVE_DOLLARS = { fiatAmount: '5' }
const HASH = Buffer.alloc(32, 7).toString('base64')
const paymentCheck = ({ checks }) => checks.find(({ part }) => part === 'payment')

describe('a proof is valid', () => {
  test("for a top-up, and says what is only an anchor's word", async () => {
    const { proofOf, verify, verdicts, payer, distribution } = await openProofStage()
    const proof = await proofOf('topUp', FIVE_DOLLARS)
    expect(proof).toMatchObject({
      signer: payer.address,
      sent: { amount: '5', asset: 'iso4217:USD' },
      received: { amount: '4.95' },
      legs: [
        {
          bankReference: expect.stringMatching(/^wire-/),
          payment: { from: distribution.address, to: payer.address },
        },
      ],
    })
    expect(await verdicts(proof)).toEqual(VALID)
    const { checks } = await verify(JSON.parse(ordered(proof, -1)))
    expect(checks.map(({ part, status }) => `${part} ${status}`)).toEqual([
      'signature confirmed',
      'signer confirmed',
      'payment confirmed',
      'anchor anchor-word',
      'details signer-word',
    ])
    expect(checks[3].message).toMatch(/anchor.test took 5 USD/)
  })

  test('for a claimable balance, which only a node can confirm', async () => {
    const { ramp, order, verdicts, verifyLater } = await openProofStage()
    const key = Keypair.random()
    const newcomer = ramp({ signer: key.secret() })
    const proof = await newcomer.proof((await newcomer.topUp(order(FIVE_DOLLARS))).id)
    expect([proof.legs[0].payment.from, await verdicts(proof)]).toEqual([
      null,
      ['valid', 'unconfirmed'],
    ])
    expect(paymentCheck(await verifyLater(proof, { horizonUrl })).message).toMatch(
      /Use an RPC node/,
    )
  })

  test.each([
    ['an id memo', { type: 'id', value: '18446744073709551615' }],
    ['a text memo', { type: 'text', value: 'año "7"' }],
    ['a hash memo', { type: 'hash', value: HASH }],
    ['a muxed address', null],
  ])('for a cash-out with %s', async (_, memo) => {
    const { proofOf, verdicts, rewrite, rewriteTransaction, recipient, balance } =
      await openProofStage()
    const to = memo ? recipient.address : muxedAddress(recipient.address, 7n)
    rewrite(/sep6\/withdraw/, (answer) => Object.assign(answer, { account_id: null }))
    rewriteTransaction((tx) => {
      Object.assign(tx, {
        withdraw_anchor_account: to,
        withdraw_memo_type: memo?.type,
        withdraw_memo: memo?.value,
      })
      if (balance(recipient) > 0n) tx.status = 'completed'
    })
    const proof = await proofOf('cashOut')
    expect(proof.legs[0].payment).toMatchObject({ to, memo, amount: { amount: '5' } })
    expect(await verdicts(proof)).toEqual(VALID)
  })

  test('for a payment whose fee a sponsor paid', async () => {
    const { ramp, order, verdicts, sponsor } = await openProofStage()
    const { id } = await ramp({ sponsor: sponsor.secret }).cashOut(order())
    expect(await verdicts(await ramp().proof(id))).toEqual(VALID)
  })

  test.each([
    ['topUp', FIVE_DOLLARS],
    ['cashOut', {}],
  ])("for a contract account's %s, to one who trusts its signer", async (call, more) => {
    const { ramp, order, verdicts, contractSigner, sponsor, payer } = await openProofStage()
    const wallet = ramp({ signer: contractSigner(), sponsor: sponsor.secret })
    const { id } = await wallet[call](order(more))
    await expect(wallet.proof(id)).rejects.toMatchObject(failure('invalid-option', /`signer`/))
    const proof = await wallet.proof(id, { signer: sponsor.secret })
    expect(await verdicts(proof, { signer: sponsor.address })).toEqual(VALID)
    expect(await verdicts(proof)).toEqual(['unconfirmed', 'unconfirmed'])
    expect(await verdicts(proof, { signer: payer.address })).toEqual(['invalid', 'invalid'])
  })

  test('for a remittance, and holds no KYC answer, token or key', async () => {
    const { proofOf, verdicts, requests, payer } = await openProofStage({
      customers: { fields: ['first_name'] },
    })
    const proof = await proofOf('send', {
      sender: { first_name: 'Made Up' },
      receiver: { first_name: 'Also Up' },
    })
    expect([proof.legs[0].kind, await verdicts(proof)]).toEqual(['send', VALID])
    const token = requests
      .find(({ token }) => token)
      .token.split('.')
      .at(-1)
    for (const secret of [' Up', token, payer.secret])
      expect(JSON.stringify(proof)).not.toContain(secret)
  })

  test('for two legs, without the attempt that failed between them', async () => {
    const s = await openCorridor({ ramp: { operatorFee: { fixed: '4' } } })
    const approve = ({ kind }) => kind === 'top-up'
    const {
      transfer: { id },
    } = await errorOf(s.ramp().transfer({ route: await s.routeBy(), ...s.user({ approve }) }))
    for (const each of [id, `${id}/1`, 'none'])
      await expect(s.ramp().proof(each)).rejects.toMatchObject(failure('no-proof'))
    const { legs } = await s.ramp().resume(id, { route: await s.routeBy(MARGIN) })
    const proof = await s.ramp().proof(id, { sender: 'A buyer', recipient: 'A seller' })
    expect(proof).toMatchObject({
      sent: { amount: '100', asset: 'iso4217:USD' },
      received: { asset: 'iso4217:MXN' },
      operatorFee: { amount: '4' },
      legs: [legs[0], legs[2]].map(({ anchor, anchorId, hash }) => ({
        anchor,
        reference: anchorId,
        payment: { hash },
      })),
    })
    expect(s.money().paidOut).toEqual([`${Number(proof.received.amount)} MXN`])
    expect((await s.ramp().verifyProof(proof)).verdict).toBe('valid')
  })

  test.each([
    ['empty', ''],
    ['blank', ' \t'],
    ['very long', `x${'😀'.repeat(5000)}`],
    ['full of controls', '\u001b[2J\n\u202e\ud800'],
  ])("when the anchor's texts are %s", async (_, text) => {
    const { proofOf, verify, rewriteTransaction } = await openProofStage()
    rewriteTransaction((tx) => {
      const fee_details = { total: '0.05', asset: text || 'x' }
      if (tx.status === 'completed')
        Object.assign(tx, {
          external_transaction_id: text,
          amount_out_asset: text,
          message: text,
          fee_details,
        })
    })
    const { verdict, checks } = await verify(JSON.parse(JSON.stringify(await proofOf('cashOut'))))
    expect(verdict).toBe('valid')
    expect(checks.map(({ message }) => message).join()).not.toMatch(/\p{C}/u)
  })
})

test('what is not a proof of this network gets a clear error', async () => {
  const { proofOf, verify } = await openProofStage()
  const proof = await proofOf('cashOut')
  for (const [given, pattern] of [
    ...[undefined, null, 7, [], JSON.stringify(proof)].map((junk) => [junk, /must be an object/]),
    [{}, /`version`/],
    [{ ...proof, paid: true }, /unknown field/],
    [{ ...proof, legs: [] }, /`legs`/],
    [{ ...proof, startedAt: 'yesterday' }, /`startedAt`/],
    [
      { ...proof, network: 'stellar:pubnet' },
      /of stellar:pubnet, and cannot be checked on stellar:testnet/,
    ],
  ]) {
    await expect(verify(given)).rejects.toMatchObject(failure('invalid-proof', pattern))
  }
  await expect(verify(proof, { horizonUrl: 'horizon' })).rejects.toThrow(/`horizonUrl`/)
})

test("a proof older than the node's history stays unconfirmed until Horizon shows its transaction", async () => {
  const { proofOf, verify, hosts, horizon, pause, pay, payer, recipient } = await openProofStage(
    {},
    { historyLedgers: 20 },
  )
  const proof = await proofOf('cashOut')
  const archived = async (hash) =>
    (await horizon({ url: `${horizonUrl}/transactions/${hash}` })).json()
  const own = await archived(proof.legs[0].payment.hash)
  const other = await archived(await pay({ from: payer, to: recipient, amount: '5' }))
  await pause(150_000)

  expect(paymentCheck(await verify(proof))).toMatchObject({
    status: 'unconfirmed',
    message: expect.stringMatching(/Give the URL of a Horizon/),
  })
  for (const [answer, verdict, pattern] of [
    [() => Response.json(own), 'valid', /moved 5 USDC/],
    [() => Response.json({ ...own, successful: false }), 'invalid', /failed/],
    [
      () => Response.json({ ...own, envelope_xdr: other.envelope_xdr }),
      'unconfirmed',
      /another transaction/,
    ],
    [() => new Response('', { status: 404 }), 'unconfirmed', /Horizon lacks it too/],
    [() => new Response('<html>'), 'unconfirmed', /cannot be read/],
  ]) {
    hosts.set('horizon.test', answer)
    const found = await verify(proof, { horizonUrl })
    expect([found.verdict, paymentCheck(found).message]).toEqual([
      verdict,
      expect.stringMatching(pattern),
    ])
  }
})
