import { Keypair, Networks } from '@stellar/stellar-sdk'
import { describe, expect, test, vi } from 'vitest'
import { resolveKeypair, Store, stellar } from '../../src/adapters/mppx/server.ts'
import { ConfigError, XLM_SAC_TESTNET } from '../../src/index.ts'
import { land } from '../support/forge.ts'
import { PRICE, problemOf } from '../support/world.ts'
import { open, openMppxWorld } from './mppx.ts'

describe("@stellar/mpp 0.7's options", () => {
  test.each([false, true])('feePayer (with feeBumpSigner: %s)', async (bumps) => {
    const world = await openMppxWorld()
    const sender = world.sandbox.createAccount()
    const feePayer = {
      envelopeSigner: Keypair.fromSecret(sender.secret),
      ...(bumps && { feeBumpSigner: world.sponsor.secret }),
    }
    const shop = world.mppxShop({ feePayer, network: 'stellar:testnet' })
    expect((await world.mppxClient(shop).fetch(shop.url)).status).toBe(200)
    const feeSource = (bumps ? world.sponsor : sender).address
    expect(world.sandbox.transactions()).toMatchObject([{ source: sender.address, feeSource }])
    expect(world.sellerBalance()).toBe(PRICE)
  })

  test('maxFeeBumpStroops caps the fee', async () => {
    const { world, pay, present } = await open('sponsored', { maxFeeBumpStroops: 300 })
    const problem = await problemOf(await present(await pay('sponsored')))
    expect([problem.status, problem.code, world.sellerBalance()]).toEqual([503, 'fee-over-cap', 0n])
  })

  test('pollTimeoutMs is the wait, and the other poll options are accepted', async () => {
    const polls = {
      pollMaxAttempts: 1,
      pollMaxConcurrent: 1,
      pollDelayMs: 1,
      simulationTimeoutMs: 1,
    }
    const { world, pay, present } = await open('pull', { pollTimeoutMs: 8000, ...polls })
    const credential = await pay('pull')
    world.sandbox.pause()
    const start = world.clock.now()
    expect([(await present(credential)).status, world.clock.now() - start]).toEqual([503, 8000])
  })

  test.each([
    [true, 200],
    [false, 402],
  ])('with allowUnsignedPush %s, a bare hash gets %i', async (allowUnsignedPush, status) => {
    const { world, transaction, credential, present } = await open('push', { allowUnsignedPush })
    const hash = await land(world, await transaction())
    expect((await present(credential({ type: 'hash', hash }))).status).toBe(status)
  })

  test('decimals sets the price, and a wrong default is caught', async () => {
    const world = await openMppxWorld()
    const currency = world.sandbox.createToken({ decimals: 2 })
    world.sandbox.setBalance(world.payer.address, currency, '5')
    const guessing = world.mppxShop({ currency })
    await expect(guessing.fetch(guessing.url)).rejects.toThrow(/`decimals` must be given.* has 2/)
    const shop = world.mppxShop({ currency, decimals: 2 })
    expect((await world.mppxClient(shop).fetch(shop.url)).status).toBe(200)
    expect(world.sellerBalance(currency)).toBe(1n)
  })

  test('logger is told of payments and refusals', async () => {
    const logger = { debug: vi.fn(), info: vi.fn(), warn: vi.fn(), error: vi.fn() }
    const { pay, present } = await open('pull', { logger })
    const credential = await pay('pull')
    await present(credential)
    await present(credential)
    expect(logger.info.mock.lastCall).toMatchObject(['Payment delivered', { amount: '0.01' }])
    expect(logger.warn.mock.calls).toMatchObject([
      [expect.any(String), { code: 'invalid-challenge' }],
    ])
  })

  test('resolveKeypair takes a secret or a Keypair', () => {
    const keypair = Keypair.random()
    expect(resolveKeypair(keypair.secret()).publicKey()).toBe(keypair.publicKey())
    expect(resolveKeypair(keypair)).toBe(keypair)
  })

  const secret = Keypair.random().secret()
  test.each([
    [{ network: 'pubnet' }, /`store` is required on pubnet.*sqliteStore/],
    [{ network: 'stellar:pubnet' }, /`store` is required on pubnet/],
    [{ network: { passphrase: Networks.PUBLIC } }, /`store` is required on pubnet/],
    [{ store: Store.memory() }, /mppx key-value store.*sqliteStore.*postgresStore/],
    [{ network: 'mainnet' }, /`network` must be one of/],
    [{ signer: 'nonsense' }, /^`signer` must be a secret key/],
    [{ feePayer: {} }, /`feePayer.envelopeSigner` must be a secret key/],
    [{ signer: secret, feePayer: { envelopeSigner: secret } }, /Give only one/],
    [{ logger: {} }, /`logger` must have/],
    [{ recipent: 'G' }, /`recipent` is not a known option/],
  ])('refuses bad options: %#', (options, message) => {
    const recipient = Keypair.random().publicKey()
    const make = () => stellar({ recipient, rpcUrl: 'http://127.0.0.1:9', ...options })
    expect(make).toThrow(ConfigError)
    expect(make).toThrow(message)
  })

  test.each([
    [{ amount: '0.00000001' }, /decimal places/],
    [{ amount: '1', currency: XLM_SAC_TESTNET }, /`currency` cannot differ by route/],
  ])('refuses the route %j', async (price, message) => {
    const { mppx } = (await openMppxWorld()).mppxShop()
    expect(() => mppx.charge(price)).toThrow(message)
  })
})

test('a network that is given by its passphrase is paid on', async () => {
  const network = { passphrase: Networks.STANDALONE }
  const world = await openMppxWorld(network)
  const shop = world.mppxShop({ network })
  expect((await world.mppxClient(shop, { network }).fetch(shop.url)).status).toBe(200)
  expect(world.sellerBalance()).toBe(PRICE)
})
