import { expect, test } from 'vitest'
import {
  readMemo,
  transactionAnswer,
  transactionsAnswer,
} from '../../src/sep/common/transactions.ts'
import { readAnswer } from '../../src/sep/common/values.ts'
import { customerAnswer, depositAnswer, sep6Info, withdrawAnswer } from '../../src/sep/sep6.ts'
import { interactiveAnswer, sep24Info } from '../../src/sep/sep24.ts'
import { remittanceAnswer, remittanceRefusal, sep31Info } from '../../src/sep/sep31.ts'
import { pricesAnswer, quoteAnswer, sep38Info } from '../../src/sep/sep38.ts'
import { openAnchorWorld } from '../support/anchor.ts'
import { signInTo } from '../support/anchor-client.ts'

test("the schemas read the anchor's own answers unchanged", async () => {
  const world = await openAnchorWorld()
  const wallet = await signInTo(world.anchor(), world.sandbox.createAccount())
  const order = { asset_code: 'USDC', amount: '10' }
  const sale = { sell_asset: `stellar:USDC:${world.assetOf().issuer}`, sell_amount: '10' }
  const quoted = { ...sale, buy_asset: 'iso4217:USD', context: 'sep6' }
  for (const [schema, method, path, given] of [
    [sep6Info, 'get', '/sep6/info'],
    [sep24Info, 'get', '/sep24/info'],
    [sep31Info, 'get', '/sep31/info'],
    [sep38Info, 'get', '/sep38/info'],
    [depositAnswer, 'get', '/sep6/deposit', order],
    [withdrawAnswer, 'get', '/sep6/withdraw', order],
    [transactionsAnswer, 'get', '/sep6/transactions'],
    [interactiveAnswer, 'post', '/sep24/transactions/deposit/interactive', order],
    [remittanceAnswer, 'post', '/sep31/transactions', order],
    [pricesAnswer, 'get', '/sep38/prices', sale],
    [quoteAnswer, 'post', '/sep38/quote', quoted],
  ]) {
    const { body } = await wallet[method](path, given)
    expect(readAnswer(schema, body)).toEqual({ value: body })
  }
})

test('an untidy transaction is read', () => {
  const transaction = {
    id: 7,
    status: 'pending_review',
    status_eta: '60',
    amount_in: 1e-7,
    amount_out: null,
    amount_fee: '0E-7',
    refunded: 'False',
    message: '',
    started_at: '2021-04-30T07:42:23',
    completed_at: '2021-04-30 09:42:23.123456+0200',
    their_own: {},
  }
  expect(readAnswer(transactionAnswer, { transaction }).value.transaction).toEqual({
    id: '7',
    status: 'pending_review',
    status_eta: 60,
    amount_in: '0.0000001',
    amount_fee: '0',
    fee_details: { total: '0' },
    refunded: false,
    started_at: '2021-04-30T07:42:23.000Z',
    completed_at: '2021-04-30T07:42:23.123Z',
  })
})

test('the old dialect is read', () => {
  const { value } = readAnswer(sep6Info, {
    deposit: { USD: { fee_fixed: '1.5', fields: { type: { choices: ['SEPA'] } } } },
    withdraw: { USD: { types: { cash: {}, bank_account: null } } },
  })
  expect(value.deposit.USD).toMatchObject({ fee_fixed: 1.5, funding_methods: ['SEPA'] })
  expect(value.withdraw.USD.funding_methods).toEqual(['cash', 'bank_account'])
  for (const [schema, answer] of [
    [depositAnswer, { how: 'Pay at the counter' }],
    [customerAnswer, { type: 'non_interactive_customer_info_needed', fields: ['tax_id'] }],
    [remittanceRefusal, { error: 'customer_info_needed', type: 'sep31-sender' }],
  ]) {
    expect(readAnswer(schema, answer)).toEqual({ value: answer })
  }
  const hash = Buffer.alloc(32, 0xab)
  for (const encoding of ['hex', 'base64']) {
    expect(readMemo('hash', hash.toString(encoding))).toEqual({
      type: 'hash',
      value: hash.toString('base64'),
    })
  }
})

test.each([
  ['amount_in', '1,000'],
  ['amount_in', -1],
  ['withdraw_memo', 2 ** 60],
  ['started_at', 'Tuesday'],
  ['id', undefined],
])('a transaction whose %s is %s fails with the path of the field', (field, value) => {
  const good = { id: 'a', status: 'completed' }
  const transactions = [good, { ...good, [field]: value }]
  expect(readAnswer(transactionsAnswer, { transactions })).toEqual({
    field: `transactions.1.${field}`,
    problem: expect.stringMatching(/^must be /),
  })
})
