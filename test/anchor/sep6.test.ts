import { Account, MuxedAccount, StrKey } from '@stellar/stellar-sdk'
import { describe, expect, test } from 'vitest'
import { openAnchorWorld, units } from '../support/anchor.ts'
import { clientOf, signInTo } from '../support/anchor-client.ts'

const CONTRACT = StrKey.encodeContract(Buffer.alloc(32, 7))
const muxed = (address, id) => new MuxedAccount(new Account(address, '0'), id).accountId()

async function open(options) {
  const world = await openAnchorWorld()
  const anchor = world.anchor(options)
  const user = world.sandbox.createAccount({ usdc: '100' })
  const wallet = await signInTo(anchor, user)
  const look = async (id) => (await wallet.get('/sep6/transaction', { id })).body.transaction
  async function deposit(query, amount = '50') {
    const { body } = await wallet.get('/sep6/deposit', { asset_code: 'USDC', ...query })
    world.bank.incoming.set(body.id, { amount, externalId: `wire-${body.id}` })
    await world.until(anchor, body.id, 'completed')
    return look(body.id)
  }
  return { ...world, anchor, user, wallet, look, deposit }
}

describe('a SEP-6 deposit', () => {
  test('gives instructions, and pays what arrives less the fee', async () => {
    const { sandbox, anchor, bank, user, wallet, look, until } = await open()
    const query = { asset_code: 'USDC', amount: '50', type: 'bank_account' }
    const { body } = await wallet.get('/sep6/deposit', query)
    expect(body.instructions.external_transfer_memo.value).toBe(body.id)
    expect(body.how).toBe(`Account number: 123456789, Reference: ${body.id}`)
    expect(await look(body.id)).toMatchObject({
      kind: 'deposit',
      status: 'pending_user_transfer_start',
      to: user.address,
      amount_in: '50',
      amount_in_asset: 'iso4217:USD',
      amount_out: '49.5',
      fee_details: { total: '0.5' },
    })

    bank.incoming.set(body.id, { amount: '50', externalId: 'wire-1' })
    const { hash } = await until(anchor, body.id, 'completed')
    expect(sandbox.balance(user.address)).toBe(units('149.5'))
    for (const by of [{ stellar_transaction_id: hash }, { external_transaction_id: 'wire-1' }]) {
      const found = await wallet.get('/sep6/transaction', by)
      expect(found.body.transaction).toMatchObject({ id: body.id, status: 'completed' })
    }
  })

  test('shows instructions that the bank gives later', async () => {
    let given = null
    const bank = { instructions: () => given, pay: () => ({ status: 'sent' }) }
    const { anchor, wallet, look, until } = await open({ bank })
    const { body } = await wallet.get('/sep6/deposit', { asset_code: 'USDC' })
    expect(body.how).toMatch(/not ready/)
    expect(body).not.toHaveProperty('instructions')
    given = { clabe_number: { value: '646180111803859359', description: 'CLABE' } }
    await until(anchor, body.id, 'pending_user_transfer_start')
    expect((await look(body.id)).instructions).toEqual(given)
  })

  test('reaches a contract, a muxed address, and another account with a memo', async () => {
    const { sandbox, deposit } = await open()
    const other = sandbox.createAccount({ usdc: '0' })
    await deposit({ account: CONTRACT })
    await deposit({ account: muxed(other.address, '9') })
    const withMemo = await deposit({ account: other.address, memo: 'rent', memo_type: 'text' })
    expect(withMemo).toMatchObject({ deposit_memo: 'rent', deposit_memo_type: 'text' })
    expect(sandbox.balance(CONTRACT)).toBe(units('49.5'))
    expect(sandbox.balance(other.address)).toBe(units('99'))
  })

  test('leaves a claimable balance for a wallet that supports it', async () => {
    const { sandbox, deposit, trust, claim } = await open()
    const other = sandbox.createAccount({ usdc: false })
    const done = await deposit({ account: other.address, claimable_balance_supported: 'true' })
    await trust(other, 'USDC')
    await claim(other, done.claimable_balance_id)
    expect(sandbox.balance(other.address)).toBe(units('49.5'))
  })
})

describe('a SEP-6 withdrawal', () => {
  test('is paid by the bank to the account that the wallet gave', async () => {
    const { sandbox, anchor, bank, distribution, user, wallet, look, pay, until } = await open()
    const personal = { dest: '555001', dest_extra: '021000021', email_address: 'a@example.com' }
    const query = { asset_code: 'USDC', amount: '40', unheard_of: 'x', ...personal }
    const { body } = await wallet.get('/sep6/withdraw', query)
    expect(body).toMatchObject({ account_id: distribution.address, memo_type: 'id' })
    await pay({ from: user, to: body.account_id, amount: '40', memo: BigInt(body.memo) })
    await until(anchor, body.id, 'completed')

    expect(sandbox.balance(distribution.address)).toBe(units('10040'))
    const paid = [...bank.paid.values()].map((each) => [each.amount, each.transaction.fields])
    expect(paid).toEqual([['39.6', personal]])
    expect(await look(body.id)).toMatchObject({ from: user.address, to: '555001' })
  })

  test('gets its account and memo only after KYC', async () => {
    const { anchor, wallet, look, until } = await open({ customers: { fields: ['first_name'] } })
    const unknown = await wallet.get('/sep6/withdraw', { asset_code: 'USDC', customer_id: 'none' })
    expect([unknown.status, unknown.body.error]).toEqual([
      400,
      expect.stringContaining('`customer_id`'),
    ])
    const { body } = await wallet.get('/sep6/withdraw', { asset_code: 'USDC' })
    expect(body).not.toHaveProperty('account_id')
    expect((await look(body.id)).status).toBe('pending_customer_info_update')
    await wallet.put('/sep12/customer', {
      transaction_id: body.id,
      type: 'sep6',
      first_name: 'Ana',
    })
    const { to, memo } = await until(anchor, body.id, 'pending_user_transfer_start')
    expect(await look(body.id)).toMatchObject({
      withdraw_anchor_account: to,
      withdraw_memo: memo.value,
    })
  })

  test('is refunded under its refund memo', async () => {
    const { sandbox, anchor, user, wallet, look, pay, until } = await open({
      asset: { withdraw: { min: '10' } },
    })
    const query = { asset_code: 'USDC', refund_memo: '77', refund_memo_type: 'id' }
    const { body } = await wallet.get('/sep6/withdraw', query)
    await pay({ from: user, to: body.account_id, amount: '5', memo: BigInt(body.memo) })
    await until(anchor, body.id, 'too_small')
    await anchor.refund(body.id)
    const { refundMemo } = await until(anchor, body.id, 'refunded')
    expect(refundMemo).toEqual({ type: 'id', value: '77' })
    expect(sandbox.balance(user.address)).toBe(units('100'))
    expect(await look(body.id)).toMatchObject({
      refunded: true,
      refunds: { amount_refunded: '5', amount_fee: '0', payments: [{ id_type: 'stellar' }] },
    })
  })
})

test('SEP-6 publishes its terms and fees without a sign-in', async () => {
  const withdraw = { fee: ({ amount }) => (amount === '20' ? '3' : '4'), methods: ['SEPA', 'cash'] }
  const deposit = { fee: { fixed: '0.25', percent: '1.5' }, min: '1', max: '500' }
  const anyone = clientOf((await open({ asset: { deposit, withdraw } })).anchor)
  const { body, headers } = await anyone.get('/sep6/info')
  expect(headers.get('Access-Control-Allow-Origin')).toBe('*')
  expect(body.deposit.USDC).toMatchObject({ fee_fixed: 0.25, fee_percent: 1.5, max_amount: 500 })
  expect(body.withdraw.USDC).toEqual({
    enabled: true,
    authentication_required: true,
    funding_methods: ['SEPA', 'cash'],
    types: { SEPA: { fields: {} }, cash: { fields: {} } },
  })
  const fee = async (path, operation) =>
    (await anyone.get(path, { operation, asset_code: 'USDC', amount: '20' })).body
  expect(await fee('/sep6/fee', 'deposit')).toEqual({ fee: 0.55 })
  expect(await fee('/sep24/fee', 'withdraw')).toEqual({ fee: 3 })
})

test('SEP-6 refuses bad input by its field, and stores nothing', async () => {
  const asset = { deposit: { max: '100' }, withdraw: { methods: ['SEPA', 'cash'] } }
  const { anchor, wallet, distribution } = await open({ asset })
  const exchange = { destination_asset: 'USDC', source_asset: 'iso4217:USD', amount: '5' }
  for (const [path, query, error] of [
    ['deposit', { asset_code: undefined }, '`asset_code` is required'],
    ['deposit', { asset_code: 'EURC' }, '`asset_code` must be one of: USDC'],
    ['deposit', { account: 'nobody' }, '`account`'],
    ['deposit', { account: distribution.address }, '`account`'],
    ['deposit', { amount: '-1' }, '`amount`'],
    ['deposit', { amount: '1.00000001' }, '`amount`'],
    ['deposit', { amount: '101' }, 'The maximum is 100 USDC'],
    ['deposit', { memo: '1' }, '`memo_type`'],
    ['deposit', { memo: 'x', memo_type: 'id' }, '`memo`'],
    ['deposit', { account: CONTRACT, memo: '1', memo_type: 'id' }, 'contract'],
    ['deposit', { type: 'pigeon' }, '`funding_method`'],
    ['deposit', { lang: '<b>' }, '`lang`'],
    ['deposit', { claimable_balance_supported: 'maybe' }, '`claimable_balance_supported`'],
    ['deposit', { on_change_callback: 'postMessage' }, '`on_change_callback`'],
    ['deposit', { email_address: 'a'.repeat(1001) }, '`email_address`'],
    ['withdraw', {}, '`funding_method` must be one of: SEPA, cash'],
    ['withdraw', { type: 'cash', refund_memo: '1' }, '`refund_memo_type`'],
    ['withdraw', { type: 'cash', dest: 'a\0b' }, '`dest`'],
    ['deposit-exchange', { ...exchange, source_asset: 'iso4217:EUR' }, '`source_asset`'],
    ['deposit-exchange', { ...exchange, amount: '5.001' }, 'at most 2 decimals'],
    ['deposit-exchange', { ...exchange, quote_id: 'none' }, 'The quote was not found'],
    ['transactions', { limit: '0' }, '`limit`'],
    ['transactions', { kind: 'gap' }, '`kind.0`'],
    ['transactions', { no_older_than: 'yesterday' }, '`no_older_than`'],
    ['transactions', { paging_id: '\0' }, '`paging_id`'],
    ['transaction', {}, 'Give `id`'],
  ]) {
    const { status, body } = await wallet.get(`/sep6/${path}`, { asset_code: 'USDC', ...query })
    expect([status, body.error]).toEqual([400, expect.stringContaining(error)])
    expect((await clientOf(anchor).get(`/sep6/${path}`, query)).status).toBe(403)
  }
  expect((await wallet.get('/sep6/transactions')).body).toEqual({ transactions: [] })
  expect(anchor.errors).toEqual([])
})

describe('lists and look-ups', () => {
  const idsIn = ({ body }) => body.transactions.map(({ id }) => id)
  const make = async (wallet, path = 'deposit', query = { asset_code: 'USDC' }) =>
    (await wallet.get(`/sep6/${path}`, query)).body.id

  test('show a user only their own transactions of that protocol', async () => {
    const { sandbox, anchor, user, wallet, deposit } = await open()
    const stranger = sandbox.createAccount()
    const others = [
      await signInTo(anchor, user, { memo: '1' }),
      await signInTo(anchor, user, { memo: '2' }),
      await signInTo(anchor, { ...user, address: muxed(user.address, '3') }),
      await signInTo(anchor, stranger),
    ]
    const { id, stellar_transaction_id, external_transaction_id } = await deposit()
    for (const other of others) {
      const own = await make(other)
      expect(idsIn(await other.get('/sep6/transactions'))).toEqual([own])
      for (const by of [{ id }, { stellar_transaction_id }, { external_transaction_id }]) {
        expect((await other.get('/sep6/transaction', by)).status).toBe(404)
      }
    }
    expect(idsIn(await wallet.get('/sep6/transactions', { account: user.address }))).toEqual([id])
    expect((await wallet.get('/sep6/transactions', { account: stranger.address })).status).toBe(403)
    expect(idsIn(await wallet.get('/sep24/transactions'))).toEqual([])
    expect((await wallet.get('/sep24/transaction', { id })).status).toBe(404)
    expect((await wallet.get(`/sep31/transactions/${id}`)).status).toBe(404)
  })

  test('filter by kind and time', async () => {
    const { wallet, look, pause } = await open()
    const plain = await make(wallet)
    await pause(1000)
    const query = { destination_asset: 'USDC', source_asset: 'iso4217:USD', amount: '5' }
    const exchange = await make(wallet, 'deposit-exchange', query)
    const withdrawal = await make(wallet, 'withdraw')
    const list = async (search) => idsIn(await wallet.get(`/sep6/transactions?${search}`))
    expect(await list('kind=deposit')).toEqual([plain])
    expect(await list('kind=deposit-exchange&kind=withdrawal')).toEqual([withdrawal, exchange])
    expect(await list('kind=deposit,withdrawal&limit=1')).toEqual([withdrawal])
    const { started_at } = await look(exchange)
    expect(await list(`no_older_than=${started_at}`)).toEqual([withdrawal, exchange])
  })

  test('give at most 200, and the rest by `paging_id`', async () => {
    const { wallet } = await open({ bank: undefined })
    const made = []
    for (let i = 0; i < 202; i++) made.unshift(await make(wallet))
    const first = idsIn(await wallet.get('/sep6/transactions', { limit: '1000' }))
    const rest = idsIn(await wallet.get('/sep6/transactions', { paging_id: first.at(-1) }))
    expect([first, rest]).toEqual([made.slice(0, 200), made.slice(200)])
  })
})
