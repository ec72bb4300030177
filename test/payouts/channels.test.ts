import { Keypair, TransactionBuilder } from '@stellar/stellar-sdk/base'
import { expect, test } from 'vitest'
import { isBlameless } from '../../src/payouts/payout.ts'
import { endsOf, newAddress, openPayer, units } from './payer.ts'

const memoOf = (id) => ({ type: 'id', value: `${id}` })
const distinct = (values) => new Set(values).size

test('500 payouts are on the ledger within 3 ledgers with 5 channels', async () => {
  const payer = await openPayer({ channels: 5, classic: true })
  const { sandbox, account, sponsor, channels, payAll, users, sent } = payer
  const payees = users(50)
  const [queuedAt, xlm] = [sandbox.ledger, sandbox.balance(account.address, 'XLM')]
  await payAll(Array.from({ length: 500 }, (_, i) => ({ to: payees[i % payees.length] })))
  expect(payees.map(({ address }) => sandbox.balance(address))).toEqual(Array(50).fill(units('10')))
  expect(sent().at(-1).ledger - queuedAt).toBeLessThanOrEqual(3)
  expect(
    sent()
      .map(({ source }) => source)
      .sort(),
  ).toEqual(channels.toSorted())
  expect(sent().map(({ feeSource }) => feeSource)).toEqual(Array(5).fill(sponsor.address))
  expect(sandbox.balance(account.address, 'XLM')).toBe(xlm)
})

test('distinct memos and a contract each use a channel, in one ledger', async () => {
  const { sandbox, payAll, users, sent } = await openPayer({ channels: 3 })
  const [to] = users(1)
  const contract = sandbox.createContractAccount({ owner: to.address })
  await payAll([{ to, memo: memoOf(1) }, { to: contract }, { to, memo: memoOf(2) }])
  expect([sandbox.balance(to.address), sandbox.balance(contract)]).toEqual([units('2'), units('1')])
  expect(distinct(sent().map(({ source }) => source))).toBe(3)
  expect(distinct(sent().map(({ ledger }) => ledger))).toBe(1)
})

test.each([
  ['no channels', 0],
  ['channels that were never created', 2],
])('a sponsor with %s only pays the fees', async (_, channels) => {
  const holds = { xlm: '1.5', usdc: '10' }
  const payer = await openPayer({ channels, created: 0, holds, classic: true })
  const { sandbox, account, sponsor, payAll, users, sent } = payer
  const [to] = users(1)
  await payAll([{ to }, { to: sandbox.createContractAccount({ owner: to.address }) }])
  expect(sandbox.balance(account.address)).toBe(units('8'))
  const each = { source: account.address, feeSource: sponsor.address }
  expect(sent()).toMatchObject([each, each])
})

test("a sponsor that cannot pay the fee is the sender's problem", async () => {
  const { sandbox, sponsor, pay, users } = await openPayer({ channels: 0, classic: true })
  sandbox.setBalance(sponsor.address, 'XLM', '1.5')
  const { side, reason } = await pay({ to: users(1)[0] })
  expect([side, reason]).toEqual([
    'sender',
    `The sponsor ${sponsor.address} needs XLM for the fee.`,
  ])
})

test("once its channels are closed, the sender's own account is used", async () => {
  const { sandbox, account, pay, users, sent, closeChannels } = await openPayer({ channels: 2 })
  const [to] = users(1)
  await pay({ to })
  await closeChannels()
  await pay({ to })
  expect(sandbox.balance(to.address)).toBe(units('2'))
  expect(sent().at(-1).source).toBe(account.address)
})

test('a sponsored batch that fails blames only its payee, and frees what it reserved', async () => {
  const payer = await openPayer({ channels: 2, holds: { usdc: '2' } })
  const { sandbox, pay, payAll, users } = payer
  const [leaver, stayer] = users(2)
  sandbox.onCall(({ method }) => {
    if (method === 'sendTransaction') sandbox.setTrustline(leaver.address, 'USDC', null)
  })
  const [failed, next] = await Promise.all([
    payAll([{ to: leaver }, { to: stayer }]),
    pay({ to: stayer, amount: '2', memo: memoOf(1) }),
  ])
  const blameless = failed.map(({ submission, outcome }) => isBlameless(submission, outcome))
  expect(blameless).toEqual([false, true])
  expect(next.outcome.is).toBe('landed')
  expect(sandbox.balance(stayer.address)).toBe(units('2'))
})

test('parallel batches do not overdraw the sender', async () => {
  const payer = await openPayer({ channels: 5, holds: { usdc: '2.5' } })
  const { sandbox, account, payAll, users, sent } = payer
  const [to] = users(1)
  const contract = sandbox.createContractAccount({ owner: to.address })
  const results = await payAll([
    ...[1, 2, 3].map((id) => ({ to, memo: memoOf(id) })),
    { to: contract },
    { to, memo: memoOf(4), amount: '0.5' },
  ])
  expect(endsOf(results)).toEqual(['landed', 'landed', 'sender', 'sender', 'landed'])
  expect(sandbox.balance(account.address)).toBe(0n)
  expect(distinct(sent().map(({ ledger }) => ledger))).toBe(1)
})

test('parallel batches neither overfill a trustline nor create an account twice', async () => {
  const { sandbox, payAll, users } = await openPayer({ channels: 4 })
  const [[to], fresh] = [users(1), newAddress()]
  sandbox.setTrustline(to.address, 'USDC', { limit: '1' })
  const create = { to: fresh, currency: 'XLM', method: 'create-account' }
  const requests = [{ to }, { to }, create, create]
  const results = await payAll(requests.map((each, i) => ({ ...each, memo: memoOf(i) })))
  expect(endsOf(results)).toEqual(['landed', 'payee', 'landed', 'payee'])
})

test('batches that wait for a slow signer overlap, and never hold the same request', async () => {
  const { sandbox, clock, payAll, users, sent } = await openPayer({
    channels: 3,
    signer: ({ address, secret }, world) => ({
      address,
      async sign(transaction, { networkPassphrase }) {
        await world.clock.sleep(10_000)
        const tx = TransactionBuilder.fromXdr(transaction, networkPassphrase)
        tx.sign(Keypair.fromSecret(secret))
        return tx.toXdr()
      },
    }),
  })
  const [[to], startedAt] = [users(1), clock.now()]
  const results = await payAll(['1', '1', '2'].map((id) => ({ id, to, memo: memoOf(id) })))
  expect(endsOf(results)).toEqual(['landed', 'unneeded', 'landed'])
  expect(sandbox.balance(to.address)).toBe(units('2'))
  expect(sent()).toHaveLength(2)
  expect(clock.now() - startedAt).toBeLessThan(20_000)
})
