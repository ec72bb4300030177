// SDF's wallet SDK against an anchor, over HTTP. The SDK pays through Horizon, which the sandbox
// lacks, so the tests make the payments that it is asked for.
import { globalAgent } from 'node:http'
import { Socket } from 'node:net'
import { expect, onTestFinished, test, vi } from 'vitest'
import { openAnchorWorld, units } from '../support/anchor.ts'
import { listen } from '../support/world.ts'
import { useBrowser } from './browser.ts'
import { theirClient, theirKeypair } from './wallet-sdk/peer.js'

const openPage = useBrowser()

const MXN = 'iso4217:MXN'
const ANA = { first_name: 'Ana', email_address: 'ana@example.com' }
const PHOTO = Buffer.from([0x89, 0x50, 0x4e, 0x47, 0x00, 0xff])
const KYC = { fields: ['first_name', 'email_address', 'photo_id_front'] }
const IN_PESOS = { fiat: 'MXN', rate: '20' }

/** An anchor on a port, and the SDK signed in to it as the payer. Options go to the anchor. */
async function connect(options = {}) {
  const world = await openAnchorWorld({ real: true })
  const { sandbox, payer, distribution } = world
  const { port } = new URL(await listen((request) => anchor.fetch(request)))
  const homeDomain = `localhost:${port}`
  const anchor = world.anchor({ homeDomain, ...options })
  onTestFinished(() => expect(anchor.errors).toEqual([]))

  // The SDK insists on `https:` for Horizon. Nothing there speaks TLS, so a stray call would fail.
  const horizonUrl = `https://127.0.0.1:${port}`
  const client = theirClient({ homeDomain, passphrase: sandbox.passphrase, horizonUrl })
  const signIn = async (more = {}) =>
    (await client.sep10()).authenticate({ accountKp: theirKeypair(payer), ...more })
  const authToken = await signIn()

  /** Follows a transaction with the SDK's own watcher until it has a status, and gives it. */
  const watch = (protocol, id, status) =>
    new Promise((resolve, reject) => {
      const onMessage = (transaction) => {
        if (transaction.status !== status) return
        stop()
        resolve(transaction)
      }
      const { stop } = protocol.watcher().watchOneTransaction({
        authToken,
        id,
        assetCode: 'USDC',
        timeout: 50,
        onMessage,
        onSuccess: (last) => (last.status === status ? resolve(last) : reject(last)),
        onError: reject,
      })
      onTestFinished(stop)
    })

  function payAsAsked({ withdraw_anchor_account: to, amount_in: amount, ...asked }) {
    expect(asked.withdraw_memo_type).toBe('id')
    return world.pay({ from: payer, to, amount, memo: BigInt(asked.withdraw_memo) })
  }

  /** Checks that the payer has gained this much from the anchor, or lost it if it is negative. */
  function expectGain(gain) {
    expect(sandbox.balance(payer.address)).toBe(units('10') + gain)
    expect(sandbox.balance(distribution.address)).toBe(units('10000') - gain)
  }

  const usdc = `stellar:USDC:${world.assetOf().issuer}`
  return { ...world, anchor, port, client, signIn, authToken, watch, payAsAsked, expectGain, usdc }
}

test('the SDK connects through the sockets that the loopback guard checks', async () => {
  const { client } = await connect()
  const hosts = []
  const spy = vi.spyOn(Socket.prototype, 'connect').mockImplementation((...args) => {
    hosts.push(args.flat()[0].host)
    throw new Error('stopped at the socket')
  })
  onTestFinished(() => spy.mockRestore())
  globalAgent.destroy()
  await vi.waitUntil(() => Object.keys(globalAgent.freeSockets).length === 0)

  // The SDK has one HTTP client for stellar.toml, and another for the rest.
  await expect(client.sep1(true)).rejects.toThrow('stopped at the socket')
  await expect(client.sep6().info()).rejects.toThrow('stopped at the socket')
  expect(hosts.filter((host) => host === 'localhost')).toHaveLength(2)
})

test('SEP-1: it finds the key, the servers and the asset', async () => {
  const { client, port, signing, sandbox, assetOf } = await connect({
    organization: { name: 'Acme Pay' },
    asset: IN_PESOS,
  })
  const url = `http://localhost:${port}`
  expect(await client.sep1()).toMatchObject({
    networkPassphrase: sandbox.passphrase,
    signingKey: signing.address,
    webAuthEndpoint: `${url}/auth`,
    transferServer: `${url}/sep6`,
    kycServer: `${url}/sep12`,
    transferServerSep24: `${url}/sep24`,
    anchorQuoteServer: `${url}/sep38`,
    documentation: { orgName: 'Acme Pay' },
    currencies: [{ code: 'USDC', issuer: assetOf().issuer, anchorAsset: 'MXN' }],
  })
})

test("SEP-10: users of one account sign in by memo, and do not see each other's transfers", async () => {
  const { client, signIn, payer } = await connect()
  const [first, second] = [await signIn({ memoId: '1' }), await signIn({ memoId: '2' })]
  expect([first.account, first.memo, second.memo]).toEqual([payer.address, '1', '2'])
  const sep6 = client.sep6()
  const params = { asset_code: 'USDC', account: payer.address }
  const { id } = await sep6.deposit({ authToken: first, params })
  const listOf = (authToken) => sep6.getTransactionsForAsset({ authToken, assetCode: 'USDC' })
  expect(await listOf(first)).toMatchObject([{ id }])
  expect(await listOf(second)).toEqual([])
  await expect(sep6.getTransactionBy({ authToken: second, id })).rejects.toThrow('404')
})

test('SEP-12: a customer is added, completed with a photo, and deleted', async () => {
  const { client, authToken } = await connect({ customers: KYC })
  const sep12 = await client.sep12(authToken)
  const { id } = await sep12.add({ sep9Info: ANA })
  const partial = await sep12.getCustomer({ id })
  expect(partial.status).toBe('NEEDS_INFO')
  expect(partial.fields).toEqual({ photo_id_front: expect.objectContaining({ type: 'binary' }) })

  await sep12.update({ id, sep9BinaryInfo: { photo_id_front: PHOTO } })
  expect(await sep12.getCustomer({})).toMatchObject({ id, status: 'ACCEPTED' })
  await sep12.delete()
  await expect(sep12.getCustomer({ id })).rejects.toThrow('404')
})

test('SEP-6: a deposit waits for KYC, gives instructions, and is paid', async () => {
  const { client, authToken, payer, bank, watch, expectGain } = await connect({ customers: KYC })
  const sep6 = client.sep6()
  expect((await sep6.info()).deposit.USDC).toMatchObject({ enabled: true, fee_percent: 1 })
  const params = { asset_code: 'USDC', account: payer.address, amount: '100' }
  const { id } = await sep6.deposit({ authToken, params })
  expect((await watch(sep6, id, 'pending_customer_info_update')).instructions).toBeUndefined()

  const sep12 = await client.sep12(authToken)
  const sep9BinaryInfo = { photo_id_front: PHOTO }
  await sep12.add({ sep9Info: ANA, sep9BinaryInfo, type: 'sep6', transactionId: id })
  expect((await sep12.getCustomer({ type: 'sep6', transactionId: id })).status).toBe('ACCEPTED')
  const { instructions, amount_in } = await watch(sep6, id, 'pending_user_transfer_start')
  bank.incoming.set(instructions.external_transfer_memo.value, {
    amount: amount_in,
    externalId: 'wire-1',
  })

  const { stellar_transaction_id: stellarTransactionId } = await watch(sep6, id, 'completed')
  expectGain(units('99'))
  expect(await sep6.getTransactionBy({ authToken, stellarTransactionId })).toMatchObject({ id })
})

test('SEP-6: a withdrawal reaches the bank', async () => {
  const { client, authToken, bank, watch, payAsAsked, expectGain } = await connect()
  const sep6 = client.sep6()
  const params = { asset_code: 'USDC', type: 'bank_account', dest: '4242', amount: '5' }
  const { id } = await sep6.withdraw({ authToken, params })
  const hash = await payAsAsked(await watch(sep6, id, 'pending_user_transfer_start'))
  expect((await watch(sep6, id, 'completed')).stellar_transaction_id).toBe(hash)
  expectGain(-units('5'))
  expect([...bank.paid.values()]).toMatchObject([
    { amount: '4.95', fiat: 'USD', transaction: { fields: { dest: '4242' } } },
  ])
})

test('SEP-38 and SEP-6: an exchange is paid at its firm quote, after the rate has moved', async () => {
  let price = '20'
  const { client, authToken, usdc, bank, watch, expectGain } = await connect({
    asset: { fiat: 'MXN' },
    rates: { price: () => price },
  })
  const [sep6, sep38] = [client.sep6(), client.sep38(authToken)]
  expect((await sep38.info()).assets.map(({ asset }) => asset).sort()).toEqual([MXN, usdc])
  const sale = { sellAsset: MXN, sellAmount: '2000' }
  expect((await sep38.prices(sale)).buy_assets).toMatchObject([{ asset: usdc }])
  expect((await sep38.price({ ...sale, buyAsset: usdc, context: 'sep6' })).buy_amount).toBe('99')
  const order = { sell_asset: MXN, buy_asset: usdc, sell_amount: '2000', context: 'sep6' }
  const quote = await sep38.requestQuote(order)

  price = '25'
  expect(await sep38.getQuote(quote.id)).toEqual(quote)
  const params = { source_asset: MXN, destination_asset: 'USDC', amount: '2000' }
  const { id } = await sep6.depositExchange({
    authToken,
    params: { ...params, quote_id: quote.id },
  })
  await watch(sep6, id, 'pending_user_transfer_start')
  bank.incoming.set(id, { amount: '2000', externalId: 'wire-1' })
  expect(await watch(sep6, id, 'completed')).toMatchObject({
    kind: 'deposit-exchange',
    quote_id: quote.id,
    amount_out: quote.buy_amount,
  })
  expectGain(units('99'))
})

test('SEP-6: an exchange without a quote pays the bank in its own currency', async () => {
  const { client, authToken, bank, watch, payAsAsked, expectGain } = await connect({
    asset: IN_PESOS,
  })
  const sep6 = client.sep6()
  const params = { source_asset: 'USDC', destination_asset: MXN, amount: '5', type: 'bank_account' }
  const { id } = await sep6.withdrawExchange({ authToken, params })
  await payAsAsked(await watch(sep6, id, 'pending_user_transfer_start'))
  await watch(sep6, id, 'completed')
  expectGain(-units('5'))
  expect([...bank.paid.values()]).toMatchObject([{ amount: '99', fiat: 'MXN' }])
})

const proceed = (page) => page.getByRole('button', { name: 'Continue' }).click()

async function enterAmount(url, amount) {
  const page = await openPage()
  await page.goto(url)
  await page.getByLabel('Amount').fill(amount)
  await proceed(page)
  return page
}

test('SEP-24: a deposit is filled in with KYC in the browser, and is paid', async () => {
  const { client, authToken, bank, watch, expectGain } = await connect({ customers: KYC })
  const sep24 = client.sep24()
  const extraFields = { first_name: 'Ana' }
  const { id, url } = await sep24.deposit({ authToken, assetCode: 'USDC', extraFields })
  await watch(sep24, id, 'incomplete')

  const page = await enterAmount(url, '100')
  expect(await page.getByLabel('First name').inputValue()).toBe('Ana')
  await page.getByLabel('Email address').fill(ANA.email_address)
  const photo = { name: 'id.png', mimeType: 'image/png', buffer: PHOTO }
  await page.getByLabel('front of the ID').setInputFiles(photo)
  await proceed(page)
  await page.getByText('123456789').waitFor()
  const { amount_in } = await watch(sep24, id, 'pending_user_transfer_start')
  bank.incoming.set(id, { amount: amount_in, externalId: 'wire-1' })

  const { more_info_url } = await watch(sep24, id, 'completed')
  expectGain(units('99'))
  await page.goto(more_info_url)
  await page.getByRole('heading', { name: 'Completed' }).waitFor()
})

test('SEP-24: a withdrawal is filled in in the browser, and reaches the bank', async () => {
  const { client, authToken, bank, watch, payAsAsked, expectGain } = await connect({
    pages: { form: () => ({ fields: { bank_account_number: {} } }) },
  })
  const sep24 = client.sep24()
  const { id, url } = await sep24.withdraw({ authToken, assetCode: 'USDC' })
  const page = await enterAmount(url, '5')
  await page.getByLabel('Bank account number').fill('4242')
  await proceed(page)

  await payAsAsked(await watch(sep24, id, 'pending_user_transfer_start'))
  await watch(sep24, id, 'completed')
  expectGain(-units('5'))
  expect([...bank.paid.values()]).toMatchObject([
    { amount: '4.95', transaction: { fields: { bank_account_number: '4242' } } },
  ])
  expect(await sep24.getTransactionsForAsset({ authToken, assetCode: 'USDC' })).toMatchObject([
    { id, kind: 'withdrawal', status: 'completed' },
  ])
})
