import { expect, test } from 'vitest'
import { openAnchorWorld, units } from '../support/anchor.ts'
import { clientOf, signInTo } from '../support/anchor-client.ts'

const REMITTANCE = { asset_code: 'USDC', amount: 100, funding_method: 'SEPA' }

async function open(options = {}) {
  const world = await openAnchorWorld()
  const partner = world.sandbox.createAccount({ usdc: '500' })
  const receive = { fee: { fixed: '2' }, methods: ['SEPA', 'cash'], senders: [partner.address] }
  const anchor = world.anchor({ asset: { fiat: 'EUR', rate: '0.9', receive }, ...options })
  const sender = await signInTo(anchor, partner)
  const look = async (id) => (await sender.get(`/sep31/transactions/${id}`)).body.transaction
  const USDC = `stellar:USDC:${world.assetOf().issuer}`
  const quoted = {
    sell_asset: USDC,
    buy_asset: 'iso4217:EUR',
    sell_amount: '100',
    context: 'sep31',
    buy_delivery_method: 'SEPA',
  }
  return { ...world, anchor, partner, sender, look, quoted }
}

test('a remittance with a quote is paid out by the bank', async () => {
  const { sandbox, anchor, bank, distribution, partner, sender, look, quoted, pay, until } =
    await open()
  const { body: quote } = await sender.post('/sep38/quote', quoted)
  const fields = { transaction: { receiver_account_number: 12345 } }
  const made = await sender.post('/sep31/transactions', {
    ...REMITTANCE,
    quote_id: quote.id,
    fields,
  })
  const { id, stellar_account_id: to, stellar_memo: memo } = made.body
  expect([made.status, (await look(id)).status]).toEqual([201, 'pending_sender'])
  const hash = await pay({ from: partner, to, amount: '100', memo: BigInt(memo) })
  await until(anchor, id, 'completed')

  expect(sandbox.balance(distribution.address)).toBe(units('10100'))
  expect([...bank.paid.values()]).toMatchObject([
    { amount: '88.2', fiat: 'EUR', transaction: { fields: { receiver_account_number: '12345' } } },
  ])
  expect(await look(id)).toMatchObject({
    status: 'completed',
    amount_out: quote.buy_amount,
    fee_details: quote.fee,
    stellar_transaction_id: hash,
  })
})

test("a remittance under a memo can use its account's quote, and no other transfer can", async () => {
  const { anchor, partner, sender, quoted } = await open()
  const [one, two] = [
    await signInTo(anchor, partner, { memo: '1' }),
    await signInTo(anchor, partner, { memo: '2' }),
  ]
  const quoteOf = async (client, order = quoted) =>
    (await client.post('/sep38/quote', order)).body.id
  const remit = (quote_id) => one.post('/sep31/transactions', { ...REMITTANCE, quote_id })
  const notFound = { status: 400, body: { error: 'The quote was not found.' } }
  expect((await remit(await quoteOf(sender))).status).toBe(201)
  expect(await remit(await quoteOf(two))).toMatchObject(notFound)

  const order = { ...quoted, context: 'sep6', buy_delivery_method: 'bank_account' }
  const withdrawal = {
    source_asset: 'USDC',
    destination_asset: 'iso4217:EUR',
    amount: '100',
    quote_id: await quoteOf(sender, order),
  }
  expect(await one.get('/sep6/withdraw-exchange', withdrawal)).toMatchObject(notFound)
})

test('only a listed sender makes remittances, and sees only its own', async () => {
  const { sandbox, anchor, partner, sender, quoted } = await open()
  const stranger = await signInTo(anchor, sandbox.createAccount())
  for (const client of [stranger, clientOf(anchor)]) {
    expect((await client.post('/sep31/transactions', REMITTANCE)).status).toBe(403)
    expect((await client.post('/sep38/quote', quoted)).status).toBe(403)
  }
  const branch = await signInTo(anchor, partner, { memo: '8' })
  const path = `/sep31/transactions/${(await branch.post('/sep31/transactions', REMITTANCE)).body.id}`
  expect((await branch.get(path)).status).toBe(200)
  expect((await branch.patch(path, { fields: {} })).body.error).toMatch(/No update was asked for/)
  for (const other of [sender, stranger]) {
    expect((await other.get(path)).status).toBe(404)
    expect((await other.patch(path, {})).status).toBe(404)
    expect((await other.put(`${path}/callback`, { url: 'https://wallet.test/' })).status).toBe(404)
  }
})

test('a remittance is refused for bad input', async () => {
  const { partner, sender, quoted } = await open()
  const { body: quote } = await sender.post('/sep38/quote', quoted)
  const many = Object.fromEntries(Array.from({ length: 51 }, (_, i) => [`f${i}`, 'x']))
  for (const [change, error] of [
    [{ amount: undefined }, '`amount`'],
    [{ amount: 1 }, 'does not cover the fee'],
    [{ asset_code: undefined }, '`asset_code`'],
    [{ asset_issuer: partner.address }, '`asset_issuer`'],
    [{ destination_asset: 'iso4217:USD' }, '`destination_asset`'],
    [{ funding_method: undefined }, '`funding_method`'],
    [{ refund_memo: 2 ** 60, refund_memo_type: 'id' }, '`refund_memo`'],
    [{ quote_id: quote.id, amount: 99 }, "not the quote's"],
    [{ quote_id: quote.id, funding_method: 'cash' }, 'funding method SEPA'],
    [{ fields: { transaction: many } }, 'at most 50 fields'],
    [{ fields: { transaction: { iban: {} } } }, '`iban`'],
  ]) {
    const { status, body } = await sender.post('/sep31/transactions', { ...REMITTANCE, ...change })
    expect([status, body.error]).toEqual([400, expect.stringContaining(error)])
  }
})

test('KYC may follow a remittance, whose receiver belongs to another memo of the sender', async () => {
  const { sandbox, anchor, bank, partner, pay, until } = await open({
    customers: { fields: ['first_name', 'last_name'] },
  })
  const [one, two] = [
    await signInTo(anchor, partner, { memo: '1' }),
    await signInTo(anchor, partner, { memo: '2' }),
  ]
  const stranger = await signInTo(anchor, sandbox.createAccount())
  const register = async (client, fields) => (await client.put('/sep12/customer', fields)).body.id
  const parties = {
    sender_id: await register(one, { first_name: 'Ana', last_name: 'Ruiz' }),
    receiver_id: await register(two, { first_name: 'Ben' }),
  }
  const theirs = await register(stranger, { first_name: 'Eve', last_name: 'Ray' })
  for (const field of ['sender_id', 'receiver_id']) {
    const refused = await one.post('/sep31/transactions', {
      ...REMITTANCE,
      ...parties,
      [field]: theirs,
    })
    expect([refused.status, refused.body.error]).toEqual([400, expect.stringContaining(field)])
  }

  const { body } = await one.post('/sep31/transactions', { ...REMITTANCE, ...parties })
  const look = async () => (await one.get(`/sep31/transactions/${body.id}`)).body.transaction
  expect([Object.keys(body), (await look()).status]).toEqual([
    ['id'],
    'pending_customer_info_update',
  ])
  await register(two, { last_name: 'Cole' })
  await until(anchor, body.id, 'pending_user_transfer_start')
  const { stellar_account_id: to, stellar_memo: memo } = await look()
  await pay({ from: partner, to, amount: '100', memo: BigInt(memo) })
  await until(anchor, body.id, 'completed')
  const [{ transaction }] = bank.paid.values()
  expect(transaction.customers).toEqual({
    sender: parties.sender_id,
    receiver: parties.receiver_id,
  })
})
