import { Account, MuxedAccount, TransactionBuilder } from '@stellar/stellar-sdk'
import { describe, expect, test } from 'vitest'
import { receiptOf } from '../../src/client/index.ts'
import { addressEntry, bumped, hashOf, land, visit } from '../support/forge.ts'
import { listen, MODES, openWorld, PRICE, problemOf } from '../support/world.ts'

describe.each(MODES)('%s', (mode) => {
  test('a client pays a Hono route over HTTP, and gets the goods with a receipt', async () => {
    const world = await openWorld({ real: true })
    const { sandbox, payer, sponsor } = world
    const shop = world.shop({ mode, price: { amount: '0.01', externalId: 'order-7' } })
    const xlm = () => [payer, sponsor].map(({ address }) => sandbox.balance(address, 'XLM'))
    const [payerXlm, sponsorXlm] = xlm()

    const response = await world.client(undefined, { mode }).fetch(await listen(shop.fetch))

    expect([response.status, await response.text()]).toEqual([200, 'goods'])
    expect([world.sellerBalance(), sandbox.balance(payer.address)]).toEqual([PRICE, 99_900_000n])
    const [{ hash, feeCharged }, ...others] = sandbox.transactions()
    expect(others).toEqual([])
    expect(xlm()).toEqual(
      mode === 'sponsored'
        ? [payerXlm, sponsorXlm - feeCharged]
        : [payerXlm - feeCharged, sponsorXlm],
    )
    expect(receiptOf(response)).toEqual({
      method: 'stellar',
      status: 'success',
      reference: hash,
      externalId: 'order-7',
      timestamp: expect.stringMatching(/^\d{4}-.*Z$/),
    })
    expect(shop.runs).toMatchObject([
      { mode, payer: payer.address, amount: '0.01', transaction: hash },
    ])
    expect(shop.errors).toEqual([])
  })

  test('takes a credential made with the Stellar SDK, once', async () => {
    const world = await openWorld()
    const shop = world.shop({ mode })
    const { pay, present } = await visit(world, shop)
    const credential = await pay(mode)
    expect((await present(credential)).status).toBe(200)
    expect(await problemOf(await present(credential))).toMatchObject({
      status: 402,
      code: 'invalid-challenge',
      challenged: true,
    })
    expect([world.sellerBalance(), shop.runs.length]).toEqual([PRICE, 1])
  })

  const recipients = {
    'a muxed account': ({ recipient: { address } }) => [
      new MuxedAccount(new Account(address, '0'), '18446744073709551615').accountId(),
      address,
    ],
    'a contract': ({ sandbox, recipient }) => {
      const address = sandbox.createContractAccount({ owner: recipient.address })
      return [address, address]
    },
  }
  describe.each(['USDC', 'XLM'])('in %s', (currency) => {
    test.each(Object.keys(recipients))('pays %s', async (kind) => {
      const world = await openWorld()
      const [recipient, holder] = recipients[kind](world)
      const before = world.sandbox.balance(holder, currency)
      const shop = world.shop({ mode, recipient, currency })
      const client = world.client(shop, { mode, limits: { currencies: { XLM: {} } } })
      expect((await client.fetch(shop.url)).status).toBe(200)
      expect(world.sandbox.balance(holder, currency) - before).toBe(PRICE)
    })
  })

  test.each(['payer', 'recipient'])("an asset's issuer can be the %s", async (role) => {
    const world = await openWorld()
    const other = role === 'payer' ? world.recipient : world.payer
    const currency = `GOLD:${world[role].address}`
    world.sandbox.setBalance(other.address, currency, '1')
    const shop = world.shop({ mode, currency })
    const client = world.client(shop, { mode, limits: { currencies: { [currency]: {} } } })
    expect((await client.fetch(shop.url)).status).toBe(200)
    const change = world.sandbox.balance(other.address, currency) - 10_000_000n
    expect(change).toBe(role === 'payer' ? PRICE : -PRICE)
  })

  test('asks a SEP-41 token for its decimals', async () => {
    const world = await openWorld()
    const currency = world.sandbox.createToken({ decimals: 2 })
    world.sandbox.setBalance(world.payer.address, currency, '5')
    const shop = world.shop({ mode, currency, price: { amount: '0.25' } })
    const client = world.client(shop, { mode, limits: { currencies: { [currency]: {} } } })
    expect((await client.fetch(shop.url)).status).toBe(200)
    expect([world.sellerBalance(currency), shop.runs[0].amount]).toEqual([25n, '0.25'])
  })

  test.each([
    ['0.0000001', 1n],
    ['922337203685.4775807', 2n ** 63n - 1n],
  ])('moves exactly %s', async (amount, units) => {
    const world = await openWorld()
    world.sandbox.setBalance(world.payer.address, 'USDC', amount)
    const shop = world.shop({ mode, price: { amount } })
    const client = world.client(shop, { mode, limits: { perRequest: amount } })
    expect((await client.fetch(shop.url)).status).toBe(200)
    expect([world.sellerBalance(), world.sandbox.balance(world.payer.address)]).toEqual([units, 0n])
  })
})

test("a pull transaction may come in the client's own fee bump, and is sent as it came", async () => {
  const world = await openWorld()
  const { transaction, pull, present } = await visit(world, world.shop())
  const bump = bumped(world, await transaction(), world.sandbox.createAccount())
  const response = await present(pull(bump))
  expect(receiptOf(response).reference).toBe(hashOf(bump))
  expect(world.sandbox.transactions()).toMatchObject([{ envelope: bump.toXdr() }])
  expect(world.sellerBalance()).toBe(PRICE)
})

test("a pull transaction may be another account's, carrying the payer's auth entry", async () => {
  const world = await openWorld()
  const shop = world.shop()
  const { transaction, pull, present } = await visit(world, shop)
  const relayer = world.sandbox.createAccount()
  const tx = await transaction({ entry: {}, source: relayer.address, signers: [relayer] })
  expect((await present(pull(tx))).status).toBe(200)
  expect([world.sellerBalance(), shop.runs[0].payer]).toEqual([PRICE, world.payer.address])
})

test('a multisig account pays with enough weight, and not with less', async () => {
  const world = await openWorld()
  const signers = [world.sandbox.createAccount(), world.sandbox.createAccount()]
  const payer = world.sandbox.createAccount({
    usdc: '1',
    signers: signers.map(({ address }) => ({ address, weight: 1 })),
    masterWeight: 0,
    threshold: 2,
  })
  const { pay, present } = await visit(world, world.shop())
  expect((await present(await pay('pull', { payer, signers: [payer, signers[0]] }))).status).toBe(
    402,
  )
  expect((await present(await pay('pull', { payer, signers }))).status).toBe(200)
  expect(world.sellerBalance()).toBe(PRICE)
})

test('a bare hash is taken only with allowUnsignedPush', async () => {
  const world = await openWorld()
  const [strict, lenient] = [world.shop(), world.shop({ allowUnsignedPush: true })]
  const { challenge, transaction, credential, present } = await visit(world, lenient)
  expect(challenge.request.methodDetails.credentialTypes).toContain('hash')
  const bare = credential({ type: 'hash', hash: await land(world, await transaction()) })
  expect(await problemOf(await present(bare, { at: strict }))).toMatchObject({
    code: 'verification-failed',
    detail: expect.stringContaining('signedHash'),
  })
  expect((await present(bare)).status).toBe(200)
  expect([strict.runs.length, lenient.runs.length]).toEqual([0, 1])
})

describe('sponsored', () => {
  const operationOn = ({ sandbox }) => {
    const [{ envelope }] = sandbox.transactions()
    return TransactionBuilder.fromXdr(envelope, sandbox.passphrase).innerTransaction.operations[0]
  }

  test.each([
    [undefined, 'sorobanCredentialsAddress'],
    ['ADDRESS_V2', 'sorobanCredentialsAddressV2'],
  ])('with authVersion %s, our client signs %s', async (authVersion, type) => {
    const world = await openWorld()
    const shop = world.shop({ mode: 'sponsored' })
    expect((await world.client(shop, { authVersion }).fetch(shop.url)).status).toBe(200)
    expect(operationOn(world).auth.map(({ credentials }) => credentials.type)).toEqual([type])
    expect(world.sellerBalance()).toBe(PRICE)
  })

  test("takes the SDK's ADDRESS_V2 entry", async () => {
    const world = await openWorld()
    const { pay, present } = await visit(world, world.shop({ mode: 'sponsored' }))
    expect((await present(await pay('sponsored', { entry: { v2: true } }))).status).toBe(200)
    expect(world.sellerBalance()).toBe(PRICE)
  })

  test('a payer needs no XLM beyond its reserve', async () => {
    const world = await openWorld()
    const account = world.sandbox.createAccount({ xlm: '1.5', usdc: '0.01' })
    const shop = world.shop({ mode: 'sponsored' })
    expect((await world.client(shop, { account }).fetch(shop.url)).status).toBe(200)
    expect(world.sellerBalance()).toBe(PRICE)
  })

  test('the sponsor may be the recipient', async () => {
    const world = await openWorld()
    const shop = world.shop({ sponsor: { signer: world.recipient.secret } })
    expect((await world.client(shop).fetch(shop.url)).status).toBe(200)
    expect(world.sellerBalance()).toBe(PRICE)
  })

  test.each([
    [6, 200],
    [7, 402],
  ])('a client whose node is %i ledgers ahead gets %i', async (ahead, status) => {
    const world = await openWorld()
    const { call, pay, present } = await visit(world, world.shop({ mode: 'sponsored' }))
    const expiry = world.sandbox.ledger + ahead + 300 / 5
    const auth = [await addressEntry(world, world.payer, call(), { expiry })]
    expect((await present(await pay('sponsored', { auth }))).status).toBe(status)
  })
})
