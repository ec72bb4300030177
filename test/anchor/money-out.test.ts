import { Keypair, TransactionBuilder } from '@stellar/stellar-sdk'
import { expect, test } from 'vitest'
import { muxed, openScene, refused } from './scene.ts'

function newAccount() {
  const key = Keypair.random()
  return { address: key.publicKey(), secret: key.secret() }
}

function sentIn({ sandbox }, wanted) {
  const { envelope } = sandbox.transactions().find(({ hash }) => hash === wanted)
  const tx = TransactionBuilder.fromXdr(envelope, sandbox.passphrase)
  return { to: tx.operations[0].destination, memo: tx.memo.value }
}

test('creates an account once for its deposits, and pays when it has a trustline', async () => {
  const s = await openScene()
  const payee = newAccount()
  const deposits = [await s.deposit({ to: payee.address }), await s.deposit({ to: payee.address })]
  for (const each of deposits)
    expect((await s.until(each, 'pending_trust')).message).toMatch(/trustline/)
  s.expectBalance(payee, '2', 'XLM')
  await s.trust(payee)
  for (const each of deposits) await s.until(each, 'completed')
  s.expectBalance(payee, '198')
})

test('waits for an account that it may not create, and for room in its trustline', async () => {
  const s = await openScene({ asset: { deposit: { createAccount: false } } })
  const payee = newAccount()
  const deposit = await s.deposit({ to: payee.address })
  await s.until(deposit, 'pending_trust')
  s.expectBalance(payee, '0', 'XLM')
  s.sandbox.createAccount({ secret: payee.secret })
  s.sandbox.setTrustline(payee.address, 'USDC', { limit: '99' })
  await s.pause(30_000)
  expect(await s.anchor.transaction(deposit.id)).toMatchObject({
    status: 'pending_trust',
    problem: null,
  })
  s.sandbox.setTrustline(payee.address, 'USDC', { limit: '100' })
  await s.until(deposit, 'completed')
  s.expectBalance(payee, '100')
})

test('leaves a claimable balance for a wallet that can claim one', async () => {
  const s = await openScene()
  const payee = newAccount()
  const deposit = await s.deposit({ to: payee.address, claimable: true })
  const { claimableBalanceId } = await s.until(deposit, 'completed')
  await s.trust(payee)
  await s.claim(payee, claimableBalanceId)
  s.expectBalance(payee, '99')
  s.expectBalance(s.distribution, '9901')
})

test('pays a contract, a muxed address and an account with a memo', async () => {
  const s = await openScene()
  const contract = s.sandbox.createContractAccount({ owner: s.user.address })
  const to = muxed(s.user.address, '7')
  const deposits = [
    await s.deposit({ to: contract }),
    await s.deposit({ to }),
    await s.deposit({ memo: '42' }),
  ]
  const [, toMuxed, withMemo] = await Promise.all(
    deposits.map((each) => s.until(each, 'completed')),
  )
  expect(sentIn(s, toMuxed.hash)).toEqual({ to, memo: null })
  expect(sentIn(s, withMemo.hash)).toEqual({ to: s.user.address, memo: '42' })
  s.expectBalance(contract, '99')
  s.expectBalance(s.user, '1198')
})

test('refunds under the memo that the user asked for', async () => {
  const s = await openScene()
  await s.payFor(await s.begin('withdrawal', { amount: '100', refundMemo: '9' }), { amount: '1' })
  const { refunds } = await s.refund((await s.attention())[0])
  expect(sentIn(s, refunds[0].id)).toEqual({ to: s.user.address, memo: '9' })
})

test("pays through a custody signer, and keeps the signer's error out of the books", async () => {
  let isDown = true
  const s = await openScene(({ distribution: { address, secret } }) => {
    function sign(xdr, { networkPassphrase }) {
      if (isDown) throw new Error('token abc123 was refused')
      const tx = TransactionBuilder.fromXdr(xdr, networkPassphrase)
      tx.sign(Keypair.fromSecret(secret))
      return tx.toXdr()
    }
    return { asset: { distribution: { address, sign } } }
  })
  const deposit = await s.deposit()
  expect((await s.attention())[0].problem).toBe(
    `The signer of ${s.distribution.address} threw an error.`,
  )
  isDown = false
  await s.until(deposit, 'completed')
  s.expectBalance(s.user, '1099')
})

test('pays what a short distribution account can, and the rest once it is refilled', async () => {
  const s = await openScene()
  s.sandbox.setBalance(s.distribution.address, 'USDC', '150')
  const deposits = [await s.deposit(), await s.deposit()]
  expect((await s.attention())[0].problem).toMatch(/distribution account/)
  await s.pay({ from: s.sandbox.createAccount({ usdc: '500' }), to: s.distribution, amount: '500' })
  for (const each of deposits) await s.until(each, 'completed')
  s.expectBalance(s.user, '1198')

  await s.anchor.dismiss((await s.attention())[0].id)
  await s.attention(0)
  s.expectBalance(s.distribution, '452')
})

test.for([true, false])(
  'waits for `resolve` when the node has forgotten a payout (sent: %s)',
  async (sent) => {
    let outage = 'to come'
    const cutOff = ({ sandbox }) => ({
      async fetch(url, init) {
        if (outage === 'to come' && init.body.includes('sendTransaction')) {
          outage = 'on'
          if (sent) await sandbox.fetch(url, init)
        }
        return outage === 'on' ? new Response(null, { status: 503 }) : sandbox.fetch(url, init)
      },
    })
    const s = await openScene(cutOff, { historyLedgers: 20 })
    const deposit = await s.deposit()
    await s.until(deposit, () => outage === 'on')
    // With its sequence number used, the account alone cannot show that the payout never landed.
    if (!sent) await s.pay({ from: s.distribution, to: s.sponsor, amount: '1' })
    await s.pause(200_000)
    outage = 'over'

    await s.until(deposit, ({ sending }) => sending.unknowable)
    await s.pause(30_000)
    expect((await s.anchor.transaction(deposit.id)).needsAttention).toBe(true)
    await refused(s.anchor.fail(deposit.id), 'send-under-way')
    s.expectBalance(s.user, sent ? '1099' : '1000')
    await s.anchor.resolve(deposit.id, { sent })
    await s.until(deposit, 'completed')
    await s.until(await s.deposit(), 'completed')
    s.expectBalance(s.user, '1198')
  },
)

/** An anchor whose `bank.pay` gives whatever `answer` does at the time. */
async function withBank(answer) {
  const teller = { answer, keys: new Set() }
  function pay({ key }) {
    teller.keys.add(key)
    return teller.answer()
  }
  return [await openScene(({ bank }) => ({ bank: { ...bank.hooks, pay } })), teller]
}

test('asks the bank under one key through a throw, a hang, a restart and each pending answer', async () => {
  const [s, teller] = await withBank(() => Promise.reject(new Error('IBAN DE02 is wrong')))
  const withdrawal = await s.withdrawal()
  expect((await s.attention())[0].problem).toBe('The hook `bank.pay` threw.')
  teller.answer = () => new Promise(() => {})
  await s.pause(45_000)
  await s.anchor.close()
  s.restart()
  teller.answer = () => ({ status: 'pending', externalId: 'wire-1' })
  expect(await s.until(withdrawal, ({ externalId }) => externalId === 'wire-1')).toMatchObject({
    status: 'pending_external',
    needsAttention: false,
  })
  teller.answer = () => ({ status: 'available', message: 'Your code is 1234.' })
  expect((await s.until(withdrawal, 'pending_user_transfer_complete')).message).toBe(
    'Your code is 1234.',
  )
  teller.answer = () => ({ status: 'sent' })
  expect((await s.until(withdrawal, 'completed')).externalId).toBe('wire-1')
  expect(teller.keys.size).toBe(1)
})

test('stops when the bank says that it failed, and uses a new key after `recover`', async () => {
  const [s, teller] = await withBank(() => ({ status: 'failed' }))
  const withdrawal = await s.withdrawal()
  await s.attention()
  teller.answer = () => ({ status: 'sent' })
  await s.pause(30_000)
  expect(teller.keys.size).toBe(1)
  await s.anchor.recover(withdrawal.id)
  await s.until(withdrawal, 'completed')
  expect(teller.keys.size).toBe(2)
})

test.for([true, false])(
  'lets an operator resolve a payout that the bank is silent on (sent: %s)',
  async (sent) => {
    const [s] = await withBank(() => undefined)
    const withdrawal = await s.withdrawal()
    await s.attention()
    const resolved = await s.anchor.resolve(withdrawal.id, { sent })
    expect(resolved.status).toBe(sent ? 'completed' : 'error')
    if (sent) await refused(s.anchor.refund(withdrawal.id), 'wrong-status')
    else await s.refund(withdrawal)
    s.expectBalance(s.user, sent ? '900' : '1000')
  },
)
