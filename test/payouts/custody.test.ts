import { Keypair, Memo, TransactionBuilder } from '@stellar/stellar-sdk/base'
import { expect, test } from 'vitest'
import { payoutSignerOf } from '../../src/payouts/custody.ts'
import { openPayer, units } from './payer.ts'

const [A, B, C, STRANGER] = [1, 2, 3, 4].map((n) => Keypair.fromRawEd25519Seed(Buffer.alloc(32, n)))
const signers = [A, B, C].map((key) => ({ address: key.publicKey(), weight: 1 }))
const TWO_OF_THREE = { usdc: '10', signers, masterWeight: 0, threshold: 2 }

const signedBy =
  (keys, change = (tx) => tx) =>
  (transaction, { networkPassphrase }) => {
    const tx = change(TransactionBuilder.fromXdr(transaction, networkPassphrase))
    tx.sign(...keys)
    return tx.toXdr()
  }

const openCustody = (sign, options) =>
  openPayer({ holds: TWO_OF_THREE, signer: ({ address }) => ({ address, sign }), ...options })

test.each([undefined, 2])('spare signatures are dropped (channels: %s)', async (channels) => {
  const payer = await openCustody(signedBy([STRANGER, A, A, B, C]), { channels, classic: true })
  const { sandbox, account, payAll, users } = payer
  const [to] = users(1)
  await payAll([{ to }, { to: sandbox.createContractAccount({ owner: to.address }) }])
  expect(sandbox.balance(account.address)).toBe(units('8'))
})

test('the lease outlasts a slow signer, and a queued request still meets its deadline', async () => {
  const payer = await openCustody(async (...input) => {
    await payer.clock.sleep(29_000)
    return signedBy([A, B])(...input)
  })
  const { sandbox, clock, pay, users } = payer
  const [[to], startedAt] = [users(1), clock.now()]
  const slow = pay({ to, waitMs: 1000 })
  await clock.sleep(2000)
  expect(await pay({ to, waitMs: 1000 })).toEqual({ is: 'busy' })
  expect(clock.now() - startedAt).toBeLessThan(5000)
  await slow
  expect(sandbox.balance(to.address)).toBe(units('1'))
})

const withMemo = (tx) => TransactionBuilder.cloneFrom(tx, { memo: Memo.text('other') }).build()

test.each([
  ['throws', /threw an error/, () => JSON.parse('hunter2')],
  ['rejects', /threw an error/, () => Promise.reject(new Error('hunter2'))],
  ['hangs', /within 30 seconds/, () => new Promise(() => {})],
  ['returns nothing', /did not return a transaction/, () => {}],
  ['returns other text', /did not return a transaction/, () => 'hunter2'],
  ['changes the transaction', /another transaction/, signedBy([A, B], withMemo)],
  ['signs twice with one key', /too few/, signedBy([A, A, STRANGER])],
  [
    'signs for another network',
    /too few/,
    (transaction) => signedBy([A, B])(transaction, { networkPassphrase: 'other' }),
  ],
])('a signer that %s fails only its batch, with nothing recorded', async (_, message, fault) => {
  const answers = [fault, signedBy([A, B])]
  const payer = await openCustody((...input) => answers.shift()(...input))
  const { sandbox, pay, users, recorded } = payer
  const [to] = users(1)
  const [error] = await Promise.all([
    pay({ id: 'first', to }).catch((error) => error),
    pay({ id: 'second', to, amount: '2', memo: { type: 'id', value: '2' } }),
  ])
  expect(error).toMatchObject({ code: 'signer-failed', message: expect.stringMatching(message) })
  expect(error.message).not.toContain('hunter2')
  expect([...recorded.keys()]).toEqual(['second'])
  expect(sandbox.balance(to.address)).toBe(units('2'))
})

test('a signer option is a secret key, a Keypair or a custody signer', () => {
  const address = A.publicKey()
  for (const option of [A.secret(), A, { address, sign: signedBy([A]) }]) {
    expect(payoutSignerOf(option, 'signer').address).toBe(address)
  }
  expect(() => payoutSignerOf(address, 'signer')).toThrow('`signer` must be a secret key')
  expect(() => payoutSignerOf(undefined, 'signer')).toThrow('`signer` must be a secret key')
  expect(() => payoutSignerOf({ address }, 'signer')).toThrow('`signer.sign` must be a function')
  expect(() => payoutSignerOf({ address: 'G', sign() {} }, 'signer')).toThrow('`signer.address`')
})
