import { expect, test } from 'vitest'
import { signInTo } from '../support/anchor-client.ts'
import { failure, openStage, units } from './stage.ts'

/** An anchor from before SEP-38. */
async function openOldStage(options = {}) {
  const stage = await openStage(options)
  stage.rewriteToml((toml) => toml.replace(/ANCHOR_QUOTE_SERVER.*/, ''))
  return stage
}

test('403 answers ask for KYC and report its review', async () => {
  const { ramp, order, front, balance, steps, count } = await openOldStage({
    customers: { fields: ['first_name'] },
  })
  const refusals = [
    { type: 'non_interactive_customer_info_needed', fields: ['first_name'] },
    { type: 'customer_info_status', status: 'pending' },
  ]
  front(/sep6\/withdraw/, (_, pass) =>
    refusals[0] ? Response.json(refusals.shift(), { status: 403 }) : pass(),
  )
  await ramp().cashOut(order({ kyc: { first_name: 'Ana' } }))
  expect([balance(), steps()[1], count(/auth/)]).toEqual([units('5'), 'kyc-review', 2])

  refusals.push({ type: 'customer_info_status', status: 'denied' })
  await expect(ramp().cashOut(order())).rejects.toMatchObject(failure('kyc-rejected'))
})

test('`how`, `type`, `amount_fee` and `/fee` stand in for their successors', async () => {
  const { ramp, order, rewrite, rewriteTransaction, front, events, requests } = await openOldStage()
  rewrite(/sep6\/info/, (info) => {
    info.deposit.USDC = { enabled: true, fields: { type: { choices: ['bank_account'] } } }
    info.fee = { enabled: true }
  })
  front(/sep6\/fee/, () => Response.json({ fee: '0.04' }))
  rewrite(/sep6\/deposit/, (answer) =>
    Object.assign(answer, { how: 'Pay 123', instructions: null }),
  )
  rewriteTransaction((each) =>
    Object.assign(each, { instructions: null, fee_details: null, amount_fee: 0.05 }),
  )
  expect(await ramp().topUp(order())).toMatchObject({
    instructions: { how: { value: 'Pay 123' } },
    fee: { amount: '0.05' },
  })
  expect(events[0].transfer.fee.amount).toBe('0.04')
  expect(requests.find(({ path }) => path === '/sep6/deposit').query.type).toBe('bank_account')
})

test.each(['base64', 'hex'])(
  'a hash memo in %s is paid, though only the first answer has it',
  async (encoding) => {
    const { ramp, stoppedAt, rewrite, rewriteTransaction, sentBy, distribution } =
      await openOldStage()
    const hash = Buffer.alloc(32, 7)
    const payee = {
      account_id: distribution.address,
      memo_type: 'hash',
      memo: hash.toString(encoding),
    }
    rewrite(/sep6\/withdraw/, (answer) => Object.assign(answer, payee))
    rewriteTransaction((each) =>
      Object.assign(each, { withdraw_memo: null, withdraw_memo_type: null }),
    )
    await expect(ramp().cashOut(stoppedAt('paid'))).rejects.toThrow('stopped')
    expect(Buffer.from(sentBy()[0].memo.value)).toEqual(hash)
  },
)

test('numbers, strings, nulls, unknown words and an untidy stellar.toml are read', async () => {
  const { ramp, order, rewrite, rewriteTransaction, rewriteToml, balance, events } =
    await openOldStage()
  rewriteToml((toml) =>
    `\ufeff${toml.replace(/(\/sep\d+)"/g, '$1/"')}\n[[PRINCIPALS]]\nname = "unclosed\n`.replaceAll(
      '\n',
      '\r\n',
    ),
  )
  rewrite(/sep6\/info/, ({ withdraw }) =>
    Object.assign(withdraw.USDC, {
      enabled: 'true',
      fee_percent: '1',
      min_amount: null,
      extra: [],
    }),
  )
  let looks = 0
  rewriteTransaction((each) => {
    Object.assign(each, {
      amount_in: 5,
      amount_out: 4.95,
      message: null,
      completed_at: '',
      extra: {},
    })
    if (looks++ === 0) each.status = 'pending_coffee'
  })
  await ramp().cashOut(order())
  expect(balance()).toBe(units('5'))
  expect(events.map(({ transfer }) => transfer.status)).toContain('pending_coffee')
})

test.each(['stellar_transaction_id', 'amount_out'])(
  'a top-up without `%s` is found on the ledger',
  async (field) => {
    const { ramp, order, rewriteTransaction, sandbox } = await openOldStage()
    rewriteTransaction((each) => delete each[field])
    const transfer = await ramp().topUp(order())
    expect(transfer).toMatchObject({
      hash: sandbox.transactions()[0].hash,
      amountOut: { amount: '4.95' },
    })
  },
)

test('an anchor with no sign-in is used without one', async () => {
  const { ramp, order, rewriteToml, front, anchor, payer, balance, count } = await openOldStage()
  const { token } = await signInTo(anchor, payer)
  rewriteToml((toml) => toml.replace(/WEB_AUTH.*/g, ''))
  front(/sep6/, (request, pass) =>
    pass(new Request(request, { headers: { Authorization: `Bearer ${token}` } })),
  )
  await ramp().cashOut(order())
  expect([balance(), count(/auth/)]).toEqual([units('5'), 0])
})

test('an unreadable asset in `/info` spoils only its own transfers', async () => {
  const { ramp, order, rewrite, balance } = await openStage()
  rewrite(/sep38\/info/, ({ assets }) => assets.unshift({ asset: null }))
  rewrite(/sep6\/info/, ({ deposit, withdraw }) => {
    withdraw.ODD = { min_amount: 'none' }
    deposit.USDC.max_amount = 'plenty'
  })
  rewrite(/sep6\/info/, (info) => delete info['deposit-exchange'])
  await ramp().cashOut(order())
  expect(balance()).toBe(units('5'))
  expect((await ramp().anchor('anchor.test').info()).failures).toHaveLength(3)
  await expect(ramp().topUp(order({ protocol: 6 }))).rejects.toMatchObject({
    code: 'unreadable-answer',
    field: 'deposit.USDC.max_amount',
  })
})

test('what cannot be read names the anchor, the call and the field', async () => {
  const { ramp, order, rewriteTransaction, front } = await openStage()
  rewriteTransaction((each) => Object.assign(each, { amount_in: '5,00' }))
  await expect(ramp().cashOut(order())).rejects.toMatchObject({
    code: 'unreadable-answer',
    message:
      'anchor.test, SEP-6 GET /transaction: `transaction.amount_in` in the answer must be a decimal amount.',
  })
  front(/sep24/, () => new Response('<html>'))
  await expect(ramp().anchor('anchor.test').sep24.info()).rejects.toThrow(
    'anchor.test, SEP-24 GET /info: the answer is not a JSON object.',
  )
})

test.each([
  ['cashOut', { transaction: { dest: '7' } }],
  ['send', { fields: { transaction: { dest: '7' } } }],
])('a %s answers a request for a field of its transaction', async (call, patch) => {
  const { ramp, order, front, rewriteTransaction, balance } = await openOldStage()
  const patches = []
  front(/transactions\/./, async (request, pass) =>
    request.method === 'PATCH'
      ? Response.json({ count: patches.push(await request.json()) })
      : pass(),
  )
  const asking = {
    status: 'pending_transaction_info_update',
    required_info_updates: { transaction: { dest: { description: 'Account' } } },
  }
  rewriteTransaction((each) => patches.length === 0 && Object.assign(each, asking))
  await ramp()[call](order({ kyc: { dest: '7', tax_id: '1' } }))
  expect([patches, balance()]).toEqual([[patch], units('5')])
})

test('a remittance that is refused until its receiver has been reviewed waits for that', async () => {
  let status = 'PROCESSING'
  const customers = { fields: ['first_name'], review: () => ({ status }) }
  const { ramp, order, front, clock, balance, count } = await openOldStage({ customers })
  const refusal = { error: 'customer_info_needed', type: 'sep31-receiver' }
  front(/sep31\/transactions$/, (_, pass) => {
    if (status === 'ACCEPTED') return pass()
    clock.after(3000, () => {
      status = 'ACCEPTED'
    })
    return Response.json(refusal, { status: 400 })
  })
  await ramp().send(order({ sender: { first_name: 'Ana' }, receiver: { first_name: 'Eva' } }))
  expect([balance(), count(/sep31\/transactions$/)]).toEqual([units('5'), 2])
})
