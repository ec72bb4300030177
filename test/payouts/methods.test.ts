import { Account, MuxedAccount, TransactionBuilder } from '@stellar/stellar-sdk/base'
import { describe, expect, test } from 'vitest'
import { claimableBalanceIdOf } from '../../src/payouts/claimable-balance.ts'
import { endsOf, newAddress, openPayer, units } from './payer.ts'

const operationsOf = ({ envelope }) =>
  TransactionBuilder.fromXdr(envelope, 'any').operations.map(({ type }) => type)
const muxed = ({ address }, id) => new MuxedAccount(new Account(address, '0'), id).accountId()

test.each([
  [true, 'payment'],
  [false, 'invokeHostFunction'],
])('with classic: %s, a lone payout is one %s', async (classic, type) => {
  const { sandbox, pay, users, sent } = await openPayer({ classic })
  const [to] = users(1)
  await pay({ to })
  expect(sandbox.balance(to.address)).toBe(units('1'))
  expect(sent().map(operationsOf)).toEqual([[type]])
})

test('payouts share a transaction only with those of the same memo', async () => {
  const { payAll, users, sent, arrivalsAt } = await openPayer()
  const id = { type: 'id', value: '7' }
  const hash = { type: 'hash', value: Buffer.alloc(32, 9).toString('base64') }
  const memos = [id, undefined, { type: 'text', value: '7' }, hash, id, undefined]
  const payees = users(memos.length)
  await payAll(payees.map((to, i) => ({ to, memo: memos[i] })))
  expect(sent().map((each) => operationsOf(each).length)).toEqual([2, 2, 1, 1])
  for (const [i, to] of payees.entries()) {
    expect(await arrivalsAt(to)).toMatchObject([{ amount: units('1'), memo: memos[i] }])
  }
})

test('muxed destinations are batched, and share the room of their one trustline', async () => {
  const { sandbox, payAll, users, sent, arrivalsAt } = await openPayer()
  const [exchange] = users(1)
  sandbox.setTrustline(exchange.address, 'USDC', { limit: '2' })
  const results = await payAll(['1', '2', '3'].map((id) => ({ to: muxed(exchange, id) })))
  expect(endsOf(results)).toEqual(['landed', 'landed', 'payee'])
  expect(sent()).toHaveLength(1)
  expect((await arrivalsAt(exchange)).map(({ muxedId }) => muxedId)).toEqual([1n, 2n])
})

test('an issuer pays its own asset in every way', async () => {
  const { sandbox, account, payAll, users, arrivalsAt } = await openPayer({ classic: true })
  const currency = `PESO:${account.address}`
  const [holder, newcomer] = users(2)
  const contract = sandbox.createContractAccount({ owner: holder.address })
  sandbox.setTrustline(holder.address, currency, {})
  await payAll([
    { to: holder, currency },
    { to: newcomer, currency, method: 'claimable-balance' },
    { to: contract, currency },
  ])
  expect(await arrivalsAt(holder)).toMatchObject([{ kind: 'mint', assetName: currency }])
  expect(sandbox.balance(holder.address, currency)).toBe(units('1'))
  expect(sandbox.balance(contract, currency)).toBe(units('1'))
  expect(sandbox.claimableBalances(newcomer.address)).toMatchObject([{ amount: units('1') }])
})

test('a payout that cannot go says whose side it is, and holds up no other', async () => {
  const { sandbox, account, payAll, users, sent } = await openPayer({ classic: true })
  const [to, other] = users(2)
  const contract = sandbox.createContractAccount({ owner: to.address })
  const plain = sandbox.createToken({ decimals: 7 })
  sandbox.setBalance(account.address, plain, '5')
  const memo = { type: 'id', value: '1' }
  const cases = [
    ['landed', { to }],
    ['payee', { to: sandbox.createAccount({ usdc: false }) }],
    ['payee', { to: newAddress() }],
    ['payee', { to: 'GNOT' }],
    ['payee', { to, memo: { type: 'id', value: 'x' } }],
    ['payee', { to: contract, memo }],
    ['payee', { to: contract, method: 'claimable-balance' }],
    ['payee', { to, currency: plain, memo }],
    ['sender', { to, amount: '1000' }],
    ['sender', { to: contract, amount: '2000' }],
    ['sender', { to, currency: plain, method: 'claimable-balance' }],
    ['sender', { to: newAddress(), method: 'create-account' }],
    ['landed', { to: other }],
    ['landed', { to: other, currency: plain }],
  ]
  const results = await payAll(cases.map(([, request]) => request))
  expect(endsOf(results)).toEqual(cases.map(([end]) => end))
  expect(sandbox.balance(account.address)).toBe(units('998'))
  expect(sent().map(({ successful }) => successful)).toEqual([true, true])
})

describe('create-account', () => {
  const create = (to, amount = '2') => ({ to, amount, currency: 'XLM', method: 'create-account' })

  test('funds an account that is new, once, with at least its reserve', async () => {
    const { sandbox, payAll, users, sent } = await openPayer()
    const [fresh, poor, [known]] = [newAddress(), newAddress(), users(1)]
    const requests = [create(fresh), create(fresh), create(known), create(poor, '0.9')]
    const results = await payAll([...requests, { to: known }])
    expect(endsOf(results)).toEqual(['landed', 'payee', 'payee', 'sender', 'landed'])
    expect(sandbox.balance(fresh, 'XLM')).toBe(units('2'))
    expect(sent().map(operationsOf)).toEqual([['createAccount', 'payment']])
  })

  test('leaves the sender enough for the fee', async () => {
    const { payAll } = await openPayer({ holds: { xlm: '5', usdc: false } })
    const results = await payAll([create(newAddress()), create(newAddress())])
    expect(endsOf(results)).toEqual(['landed', 'sender'])
  })
})

describe('claimable-balance', () => {
  const leave = (to) => ({ to, method: 'claimable-balance' })

  test.each([undefined, 1])('can be claimed by its id (channels: %s)', async (channels) => {
    const { sandbox, wallet, payAll, users } = await openPayer({ channels })
    const [[to], [other], absent] = [users(1, { usdc: false }), users(1), newAddress()]
    const [, left, forAbsent] = await payAll([{ to: other }, leave(to), leave(absent)])
    expect(sandbox.claimableBalances(absent)).toMatchObject([
      { id: claimableBalanceIdOf(forAbsent.submission) },
    ])
    await wallet.trust(to)
    await wallet.claim(to, claimableBalanceIdOf(left.submission))
    expect(sandbox.balance(to.address)).toBe(units('1'))
  })

  test('needs a reserve from the sender', async () => {
    const { payAll } = await openPayer({ holds: { xlm: '2.2', usdc: '10' } })
    const results = await payAll([leave(newAddress()), leave(newAddress())])
    expect(endsOf(results)).toEqual(['landed', 'sender'])
    expect(results[1].reason).toMatch(/reserve of a claimable balance/)
  })
})
