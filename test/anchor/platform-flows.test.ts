import { describe, expect, test } from 'vitest'
import { units } from '../support/anchor.ts'
import { openBusiness, SERVER_KEY, USD, USDC, usd, usdc } from './business.ts'

const DEPOSIT = { amount_in: usd(100), amount_out: usdc(95), fee_details: { total: 5, asset: USD } }
const WITHDRAWAL = {
  amount_in: usdc(100),
  amount_out: usd(95),
  fee_details: { total: 5, asset: USDC },
}
const termsOf = ({ kind }) => (kind === 'deposit' ? DEPOSIT : WITHDRAWAL)

/** Has the server act on each event, and gives what it paid through its bank. */
function drive(b, { refunds = false } = {}) {
  const bank = []
  b.handlers.event = async ({ type, payload: { transaction: t } }) => {
    const call = async (method, params) => {
      const { error } = await b.rpc(method, t.id, params)
      if (error) bank.push(error)
    }
    const isDeposit = t.kind === 'deposit'
    if (type === 'transaction_created') {
      return call(isDeposit ? 'request_offchain_funds' : 'request_onchain_funds', termsOf(t))
    }
    if (isDeposit && t.status === 'pending_user_transfer_start') {
      return call('notify_offchain_funds_received', { external_transaction_id: 'wire' })
    }
    if (!t.transfer_received_at || !/^pending_(anchor|receiver)$/.test(t.status)) return
    if (!refunds && isDeposit) return call('do_stellar_payment')
    if (!refunds) {
      bank.push(t.amount_out)
      return call('notify_offchain_funds_sent')
    }
    const of = isDeposit ? usd : usdc
    const refund = { amount: of(98), amount_fee: of(2) }
    if (!isDeposit) return call('do_stellar_refund', { refund })
    bank.push(usd('98'))
    return call('notify_refund_sent', { refund: { id: 'back', ...refund } })
  }
  return bank
}

describe('a business server with no hooks', () => {
  test.each([
    [6, 'deposit', 'completed', '95', []],
    [24, 'deposit', 'completed', '95', []],
    [6, 'withdraw', 'completed', '-100', [usd('95')]],
    [24, 'withdraw', 'completed', '-100', [usd('95')]],
    [31, 'receive', 'completed', '-100', [usd('95')]],
    [6, 'deposit', 'refunded', '0', [usd('98')]],
    [24, 'deposit', 'refunded', '0', [usd('98')]],
    [6, 'withdraw', 'refunded', '-2', []],
    [24, 'withdraw', 'refunded', '-2', []],
    [31, 'receive', 'refunded', '-2', []],
  ])('takes a SEP-%i %s to %s', async (sep, kind, end, gain, paid) => {
    const b = await openBusiness()
    const bank = drive(b, { refunds: end === 'refunded' })
    const id = await b.open(sep, kind)
    if (kind !== 'deposit') await b.payFor(id)
    await b.until(b.anchor, id, end)
    await b.pause(30_000)
    expect(b.balances()).toEqual([units('1000') + units(gain), units('10000') - units(gain)])
    expect(bank).toEqual(paid)
    expect(b.events.map(({ payload }) => payload.transaction.status)).toEqual([
      ...(sep === 31
        ? ['pending_receiver', 'pending_sender', 'pending_receiver']
        : ['incomplete', 'pending_user_transfer_start', 'pending_anchor']),
      ...(kind === 'deposit' && end === 'completed' ? ['pending_stellar'] : []),
      end,
    ])
    expect(b.anchor.errors).toEqual([])
  })
})

describe('the sequences that the Platform tests itself with', () => {
  const overpaid = { id: 'r1', amount: usd('890'), amount_fee: usd('10') }
  /** Each gives a method and its parameters, after doing its part on the ledger. */
  const STEPS = {
    form: () => [
      'notify_interactive_flow_completed',
      { ...DEPOSIT, amount_expected: { amount: 3 } },
    ],
    reviewed: () => ['notify_customer_info_updated'],
    ask: () => ['request_offchain_funds', DEPOSIT],
    transit: () => ['notify_offchain_funds_sent', { external_transaction_id: 'wire' }],
    wired: () => [
      'notify_offchain_funds_received',
      {
        external_transaction_id: 'wire',
        funds_received_at: '2023-07-04T12:34:56Z',
        amount_in: { amount: 100 },
      },
    ],
    overpaid: () => ['notify_offchain_funds_received', { ...DEPOSIT, amount_in: { amount: 1000 } }],
    trust: () => ['request_trust'],
    trusted: () => ['notify_trust_set', { success: 'true' }],
    refunding: () => ['notify_refund_pending', { refund: overpaid }],
    refundedPart: () => ['notify_refund_sent', { refund: overpaid }],
    async minted(b) {
      const hash = await b.pay({ from: b.distribution, to: b.user, amount: '95' })
      return ['notify_onchain_funds_sent', { stellar_transaction_id: hash }]
    },
    askOnChain: () => ['request_onchain_funds', WITHDRAWAL],
    paid: async (b, id) => [
      'notify_onchain_funds_received',
      { stellar_transaction_id: await b.payFor(id) },
    ],
    repriced: () => [
      'notify_amounts_updated',
      { amount_out: { amount: 90 }, fee_details: { total: 10 } },
    ],
    pending: () => ['notify_offchain_funds_pending'],
    available: () => ['notify_offchain_funds_available'],
    sent: () => ['notify_offchain_funds_sent'],
    recalled: () => ['notify_refund_pending'],
    refunded: () => [
      'notify_refund_sent',
      { refund: { id: 'r', amount: usdc(95), amount_fee: usdc(5) } },
    ],
    refundedOne: () => [
      'notify_refund_sent',
      { refund: { id: 'r', amount: usdc(1), fee_details: { total: 1 } } },
    ],
    hold: () => ['notify_transaction_on_hold'],
    error: () => ['notify_transaction_error', { message: 'No.' }],
    recover: () => ['notify_transaction_recovery'],
    expire: () => ['notify_transaction_expired', { message: 'Too late.' }],
  }
  const [START, ANCHOR] = ['pending_user_transfer_start', 'pending_anchor']
  const EITHER = [
    ['deposit', { ask: START, wired: ANCHOR, minted: 'completed' }],
    [
      'deposit',
      { ask: START, wired: ANCHOR, error: 'error', recover: ANCHOR, minted: 'completed' },
    ],
    [
      'deposit',
      {
        ask: START,
        overpaid: ANCHOR,
        refunding: 'pending_external',
        refundedPart: ANCHOR,
        minted: 'completed',
      },
    ],
    ['deposit', { ask: START, transit: 'pending_external', wired: ANCHOR }],
    ['deposit', { ask: START, hold: 'on_hold', wired: ANCHOR }],
    ['deposit', { ask: START, expire: 'expired' }],
    ['withdraw', { askOnChain: START, paid: ANCHOR, repriced: ANCHOR, sent: 'completed' }],
    [
      'withdraw',
      { askOnChain: START, paid: ANCHOR, pending: 'pending_external', sent: 'completed' },
    ],
    [
      'withdraw',
      {
        askOnChain: START,
        paid: ANCHOR,
        available: 'pending_user_transfer_complete',
        sent: 'completed',
      },
    ],
    ['withdraw', { askOnChain: START, paid: ANCHOR, refunded: 'refunded' }],
    [
      'withdraw',
      {
        askOnChain: START,
        paid: ANCHOR,
        pending: 'pending_external',
        recalled: ANCHOR,
        refunded: 'refunded',
      },
    ],
  ]
  const TRUST = {
    ask: START,
    wired: ANCHOR,
    trust: 'pending_trust',
    trusted: ANCHOR,
    minted: 'completed',
  }
  const REMITTED = { askOnChain: 'pending_sender', paid: 'pending_receiver' }

  test.each([
    [6, [...EITHER, ['deposit', { reviewed: ANCHOR, ...TRUST }]]],
    [24, [...EITHER, ['deposit', { form: ANCHOR, ...TRUST }]]],
    [
      31,
      [
        ['receive', { ...REMITTED, refundedOne: 'pending_receiver' }],
        [
          'receive',
          {
            ...REMITTED,
            reviewed: 'pending_receiver',
            error: 'error',
            recover: 'pending_receiver',
            pending: 'pending_external',
            sent: 'completed',
          },
        ],
        ['receive', { ...REMITTED, hold: 'on_hold' }],
      ],
    ],
  ])('SEP-%i', async (sep, sequences) => {
    const b = await openBusiness({ server: { events: false } })
    for (const [kind, expected] of sequences) {
      const id = await b.open(sep, kind)
      const seen = {}
      for (const step of Object.keys(expected)) {
        const [method, params] = await STEPS[step](b, id)
        const { result, error } = await b.rpc(method, id, params)
        seen[step] = result?.status ?? error
      }
      expect(seen).toEqual(expected)
    }
    expect(b.requests).toEqual([])
  })
})

describe('where money could be lost', () => {
  test('an amount that is far off stops the deposit, and is paid only once it has a price', async () => {
    const b = await openBusiness()
    const id = await b.open(6, 'deposit')
    await b.rpc('request_offchain_funds', id, DEPOSIT)
    const short = await b.rpc('notify_offchain_funds_received', id, { amount_in: { amount: 10 } })
    expect(short.result).toMatchObject({
      status: 'error',
      message: expect.stringMatching(/10 USD arrived/),
    })
    await b.rpc('notify_transaction_recovery', id)
    expect((await b.rpc('do_stellar_payment', id)).error.code).toBe(-32602)
    await b.rpc('notify_amounts_updated', id, {
      amount_out: { amount: 9 },
      fee_details: { total: 1 },
    })
    await b.rpc('do_stellar_payment', id)
    expect((await b.rpc('do_stellar_payment', id)).error.code).toBe(-32600)
    await b.until(b.anchor, id, 'completed')
    expect(b.balances()[0]).toBe(units('1009'))
  })

  test('a repeated report of a deposit is refused, and makes no second event', async () => {
    const b = await openBusiness()
    const id = await b.open(6, 'deposit')
    await b.rpc('request_offchain_funds', id, DEPOSIT)
    const report = (change) =>
      b.rpc('notify_offchain_funds_received', id, { ...DEPOSIT, ...change })
    expect((await Promise.all([report(), report()])).filter(({ result }) => result)).toHaveLength(1)
    expect((await report({ amount_out: usdc(96) })).error.code).toBe(-32600)
    await b.pause(10_000)
    expect(b.events).toHaveLength(3)
  })

  test('a report of a payment that the anchor has seen makes no second event', async () => {
    const b = await openBusiness()
    const id = await b.open(6, 'withdraw')
    await b.rpc('request_onchain_funds', id, WITHDRAWAL)
    const report = { ...WITHDRAWAL, stellar_transaction_id: await b.payFor(id) }
    expect((await b.rpc('notify_onchain_funds_received', id, report)).result.status).toBe(
      'pending_anchor',
    )
    await b.pause(10_000)
    expect(b.events).toHaveLength(3)
  })
})

test('events keep their order and their ids while the server is down', async () => {
  const b = await openBusiness()
  const refused = []
  b.handlers.event = ({ id }) =>
    refused.length < 3 && refused.push(id) && new Response('', { status: 503 })
  const id = await b.open(6, 'withdraw')
  await b.rpc('request_onchain_funds', id, { ...WITHDRAWAL, memo: 777, memo_type: 'id' })
  const hash = await b.payFor(id)
  const [created, asked, funded] = await b.eventsTaken(3)
  expect(refused).toEqual([created.id, created.id, created.id])
  expect([created.type, asked.type]).toEqual(['transaction_created', 'transaction_status_changed'])
  expect(Date.parse(created.timestamp)).toBeLessThan(Date.parse(funded.timestamp))
  expect(funded.payload.transaction).toEqual(await (await b.get(`/transactions/${id}`)).json())
  expect(funded.payload.transaction).toMatchObject({
    sep: '6',
    kind: 'withdrawal',
    amount_expected: usdc('100'),
    amount_in: usdc('100'),
    amount_out: usd('95'),
    fee_details: { total: '5', asset: USDC },
    memo: '777',
    memo_type: 'id',
    source_account: b.user.address,
    destination_account: b.distribution.address,
    customers: { sender: { account: b.user.address } },
    stellar_transactions: [{ id: hash, payments: [{ amount: usdc('100') }] }],
  })
  expect(b.requests.map(({ headers }) => headers.get('X-Api-Key'))).toEqual(
    Array(6).fill(SERVER_KEY),
  )
})
