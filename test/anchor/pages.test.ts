import { expect, test } from 'vitest'
import { units } from '../support/anchor.ts'
import { bankForm, HOSTILE, openPages } from './pages-world.ts'

test('a deposit goes from its amount to the instructions, and the page follows it to the end', async () => {
  const { anchor, open, start, bank, until, sandbox, payer, lookUp } = await openPages()
  const { id, url } = await start('deposit', { amount: '50' })
  const form = await open(url)
  expect(form.values).toEqual({ amount: '50' })
  const last = await form.submit({ amount: '100,5' })
  expect(last.text).toContain('Send 100.50 USD with these details. Account number 123456789')
  expect(last.text).toContain('Fee 1.005 USDC You receive 99.495 USDC')

  bank.incoming.set(id, { amount: '100.5', externalId: 'wire-1' })
  const { hash } = await until(anchor, id, 'completed')
  expect(sandbox.balance(payer.address)).toBe(units('109.495'))
  for (const page of [await last.refresh(), await open((await lookUp(id)).more_info_url)]) {
    expect(page).toMatchObject({ title: 'Completed', refreshUrl: undefined })
    expect(page.text).toContain(`Bank reference wire-1 Stellar transaction ${hash}`)
    expect(page.text).not.toContain('123456789')
  }
})

test("a withdrawal asks the business's questions in steps, and the bank gets the answers", async () => {
  const form = ({ fields }) =>
    fields?.bank_name
      ? {
          fields: { bank_account_number: {}, note: { optional: true } },
          validate: (answers) =>
            answers.bank_account_number.length === 4
              ? undefined
              : { bank_account_number: `${answers.bank_name} uses four digits.` },
        }
      : { fields: { bank_name: { choices: ['North', 'South'] } } }
  const { anchor, open, start, bank, until, pay, payer } = await openPages({ pages: { form } })
  const { id, url } = await start('withdraw', { amount: '5', bank_account_number: '12' })
  const first = await (await open(url)).submit()
  expect((await first.submit({ bank_name: 'East' })).status).toBe(400)
  const second = await first.submit({ bank_name: 'North', bank_account_number: 'unasked' })
  expect(second.values).toEqual({ bank_account_number: '12', note: '' })
  expect((await second.submit()).text).toContain('North uses four digits.')
  const last = await second.submit({ bank_account_number: '1234' })
  await second.submit({ bank_account_number: '9999' })

  const { to, memo } = await anchor.transaction(id)
  expect(last.text).toContain(`Stellar account ${to} Memo (id) ${memo.value} You send 5 USDC`)
  await pay({ from: payer, to, amount: '5', memo: BigInt(memo.value) })
  await until(anchor, id, 'completed')
  const [{ amount, transaction }] = bank.paid.values()
  expect(amount).toBe('4.95')
  expect(transaction.fields).toEqual({ bank_name: 'North', bank_account_number: '1234', note: '' })
})

test('the live price is exact, follows the method, and explains an amount that has none', async () => {
  const fee = ({ fundingMethod }) => (fundingMethod === 'cash' ? '2' : '0.1')
  const { anchor, open, start } = await openPages({
    asset: { fiat: 'MXN', deposit: { fee, min: '1', max: '500', methods: ['SPEI', 'cash'] } },
    rates: { price: () => '17.053' },
  })
  const { id, url } = await start()
  const page = await open(url)
  expect(page.text).toMatch(/The minimum is 1 USDC. The maximum is 500 USDC.*This is an estimate/)
  const price = async (query) => (await anchor.request(`${page.priceUrl}&${query}`)).json()
  expect(await price('amount=0.3e1')).toEqual({ error: 'Enter an amount such as 25.50.' })
  expect(await price('amount=1,000')).toEqual({ error: 'Enter an amount such as 25.50.' })
  expect(await price('amount=501')).toEqual({ error: 'The maximum is 500 USDC.' })
  expect(await price('amount=2&funding_method=cash')).toEqual({
    error: 'This amount is too small.',
  })
  expect(await price('amount=10')).toEqual({
    send: '170.53 MXN',
    fee: '0.10 USDC',
    receive: '9.90 USDC',
  })
  expect((await page.submit({ amount: '0.5' })).status).toBe(400)
  await page.submit({ amount: '10', funding_method: 'cash' })
  expect(await anchor.transaction(id)).toMatchObject({
    fundingMethod: 'cash',
    amountOut: { amount: '8' },
  })
})

test('a firm quote fixes the amount and the price', async () => {
  let rate = '20'
  const { anchor, open, start, wallet, assetOf } = await openPages({
    asset: { fiat: 'MXN' },
    rates: { price: () => rate },
  })
  const { body: quote } = await wallet.post('/sep38/quote', {
    context: 'sep24',
    sell_asset: 'iso4217:MXN',
    buy_asset: `stellar:USDC:${assetOf().issuer}`,
    sell_amount: '2000',
  })
  rate = '25'
  const { id, url } = await start('deposit', { quote_id: quote.id })
  const last = await (await open(url)).submit({ amount: '5000' })
  expect(last.text).toContain('You send 2000.00 MXN Fee 1 USDC You receive 99 USDC')
  expect(last.text).not.toContain('estimate')
  expect((await anchor.transaction(id)).quote.id).toBe(quote.id)
})

test('without bank hooks the page waits for the business, and then shows its refund', async () => {
  const { anchor, open, start } = await openPages({ bank: undefined })
  const { id, url } = await start('deposit', { amount: '20' })
  const waiting = await (await open(url)).submit()
  expect(waiting.title).toBe('We are getting things ready')
  const instructions = { iban: { value: HOSTILE, description: HOSTILE } }
  await anchor.requestFunds(id, { instructions, message: HOSTILE })
  const asked = await waiting.refresh()
  expect(asked.text.split(HOSTILE)).toHaveLength(4)
  expect(asked.html).not.toContain('<script>alert')

  await anchor.bankFundsReceived(id, { externalId: 'in-1' })
  await anchor.refundSent(id, { id: 'back-1', amount: '19', fee: '1' })
  const refunded = await asked.refresh()
  expect(refunded.text).toMatch(
    /Refunded You sent 20.00 USD Refund 19.00 USD Refund fee 1.00 USD.*back-1/,
  )
})

test('a hook that throws gives a page to try again from, and tells nothing of the error', async () => {
  let isDown = true
  const form = (transaction) => {
    if (isDown) throw new Error('secret detail')
    return bankForm(transaction)
  }
  const { anchor, open, start } = await openPages({ pages: { form } })
  const failed = await (await open((await start('withdraw')).url)).submit({ amount: '5' })
  expect(failed.status).toBe(503)
  expect(failed.html).not.toContain('secret detail')
  expect(anchor.errors).toMatchObject([{ code: 'hook-failed' }])
  isDown = false
  expect((await open(failed.url)).values).toEqual({ bank_account_number: '' })
})

test('the pages take the look and the language, and keep prefilled text as text', async () => {
  const texts = { fr: { continue: 'Continuer' }, 'es-MX': { details: 'Tu banco' } }
  const pages = { name: HOSTILE, logo: '/logo.svg', accent: '#ffcc00', texts, form: bankForm }
  const { open, start } = await openPages({ pages })
  const { url } = await start('withdraw', {
    lang: 'es-MX',
    amount: '5',
    bank_account_number: HOSTILE,
  })
  expect((await open(`${url}&lang=fr-CA`)).text).toMatch(/Withdraw USDC.*Continuer/)
  expect((await open(`${url}&lang=constructor`)).html).toContain('<html lang="en">')
  const page = await (await open(url)).submit()
  expect(page.text).toContain('Tu banco Número de cuenta bancaria')
  expect(page.values.bank_account_number).toBe(HOSTILE)
  expect(page.html).not.toContain('<script>alert')
  expect(page.html).toContain('--accent: #ffcc00; --on-accent: #000')
  expect(Object.fromEntries(page.headers)).toMatchObject({
    'cache-control': 'no-store',
    'referrer-policy': 'no-referrer',
    'content-security-policy': expect.stringContaining("default-src 'none'"),
  })
})

test('a SEP-6 transaction has a more_info page too', async () => {
  const { open, wallet, payer } = await openPages()
  const query = { asset_code: 'USDC', account: payer.address, amount: '10', type: 'bank_account' }
  const { id } = (await wallet.get('/sep6/deposit', query)).body
  const { transaction } = (await wallet.get('/sep6/transaction', { id })).body
  const page = await open(transaction.more_info_url)
  expect(page.headers.get('Content-Type')).toMatch(/^text\/html/)
  expect(page.text).toContain('Send 10.00 USD')
})

test.each([
  [{ organization: { name: 'Pesos Ltd' } }, 'Pesos Ltd'],
  [{ organization: { name: 'Pesos Ltd' }, pages: { name: 'Pesos' } }, 'Pesos'],
])('the pages take their name from %j', async (options, name) => {
  const { open, start } = await openPages(options)
  expect((await open((await start()).url)).html).toContain(`<header>${name}</header>`)
})
