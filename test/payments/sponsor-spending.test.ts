import { Keypair, TransactionBuilder, xdr } from '@stellar/stellar-sdk'
import { describe, expect, test } from 'vitest'
import { addressEntry, visit } from '../support/forge.ts'
import { openWorld, PRICE, problemOf } from '../support/world.ts'

const costsOn = ({ sandbox }) =>
  sandbox.transactions().map(({ envelope, feeCharged }) => ({
    offered: Number(TransactionBuilder.fromXdr(envelope, sandbox.passphrase).fee),
    paid: Number(feeCharged),
  }))

/** A simulation's count of instructions varies a little with the keys and the nonce. */
function expectSameCost([first, ...others]) {
  for (const { offered, paid } of others) {
    expect(Math.abs(offered - first.offered)).toBeLessThan(50)
    expect(Math.abs(paid - first.paid)).toBeLessThan(50)
  }
}

/** An account without a master key, whose signers have these weights. */
function multisig({ sandbox }, weights, threshold) {
  const keys = weights.map(() => Keypair.random())
  const signers = keys.map((key, i) => ({ address: key.publicKey(), weight: weights[i] }))
  return { ...sandbox.createAccount({ usdc: '1', signers, masterWeight: 0, threshold }), keys }
}

async function paySignedBy(world, shop, payer, keys, options) {
  const { call, pay, present } = await visit(world, shop)
  const entry = await addressEntry(world, payer, call({}, payer), { ...options, keys })
  return present(await pay('sponsored', { payer, auth: [entry] }))
}

function payFromContract(world, shop, currency = 'USDC') {
  const key = Keypair.fromSecret(world.payer.secret)
  const address = world.sandbox.createContractAccount({ owner: key.publicKey() })
  world.sandbox.setBalance(address, currency, '1')
  const signer = { address, signAuth: (payload) => xdr.ScVal.scvBytes(key.sign(payload)) }
  const limits = currency === 'USDC' ? {} : { currencies: { [currency]: {} } }
  return world.client(shop, { signer, limits }).fetch(shop.url)
}

const CURRENCIES = [
  ['USDC', () => 'USDC'],
  ['XLM', () => 'XLM'],
  ['a plain token', ({ sandbox }) => sandbox.createToken({ decimals: 7 })],
]

const shopWith = (world, sponsor, options) =>
  world.shop({ sponsor: { signer: world.sponsor.secret, ...sponsor }, ...options })

async function expectTooDear(world, shop, buy) {
  const xlm = () => world.sandbox.balance(world.sponsor.address, 'XLM')
  const before = xlm()
  expect(await problemOf(await buy())).toMatchObject({
    status: 402,
    detail: expect.stringMatching(/authorisation costs 0\.\d+ XLM.*at most 0\.\d+ XLM/),
  })
  await world.clock.sleep(15_000)
  expect([xlm(), world.sellerBalance(), shop.runs]).toEqual([before, 0n, []])
}

test("the client's fee and resources do not change what the sponsor offers or pays", async () => {
  const world = await openWorld()
  const shop = shopWith(world)
  const greedy = (data) => data.setResourceFee(400_000_000).setResources(90_000_000, 9000, 9000)
  const starved = (data) => data.setResourceFee(0).setResources(1, 0, 0).setFootprint([], [])
  const ways = [{}, { fee: '9000000', editResources: greedy }, { editResources: starved }]
  for (const options of ways) {
    const { pay, present } = await visit(world, shop)
    expect((await present(await pay('sponsored', options))).status).toBe(200)
  }
  expectSameCost(costsOn(world))
})

describe.each([{ v2: false }, { v2: true }])(
  'signatures that the account does not need, %o',
  (v) => {
    test.each([
      ['any one of 20', Array(20).fill(1), 1, 1],
      ['any three of 20', Array(20).fill(1), 3, 3],
      ['one heavy key, or 19 light ones', [19, ...Array(19).fill(1)], 19, 1],
    ])('cost nothing: %s', async (_, weights, threshold, needed) => {
      const world = await openWorld()
      const [shop, payer] = [shopWith(world), multisig(world, weights, threshold)]
      for (const keys of [payer.keys.slice(0, needed), payer.keys]) {
        expect((await paySignedBy(world, shop, payer, keys, v)).status).toBe(200)
      }
      expect(world.sellerBalance()).toBe(2n * PRICE)
      expectSameCost(costsOn(world))
    })
  },
)

test("too few signatures are refused, also when a stranger's make up the number", async () => {
  const world = await openWorld()
  const [shop, payer] = [shopWith(world), multisig(world, [1, 1, 1], 3)]
  const two = payer.keys.slice(0, 2)
  for (const keys of [two, [...two, Keypair.random()]]) {
    expect((await paySignedBy(world, shop, payer, keys)).status).toBe(402)
  }
  expect(world.sandbox.transactions()).toEqual([])
})

test('an entry with delegates is refused', async () => {
  const world = await openWorld()
  const { call, pay, present } = await visit(world, shopWith(world))
  const { credentials, rootInvocation } = await addressEntry(world, world.payer, call())
  const delegating = new xdr.SorobanAddressCredentialsWithDelegates({
    addressCredentials: credentials.address,
    delegates: [],
  })
  const entry = new xdr.SorobanAuthorizationEntry({
    credentials: xdr.SorobanCredentials.sorobanCredentialsAddressWithDelegates(delegating),
    rootInvocation,
  })
  expect(await problemOf(await present(await pay('sponsored', { auth: [entry] })))).toMatchObject({
    status: 402,
    detail: expect.stringContaining('ADDRESS or ADDRESS_V2'),
  })
  expect(world.sandbox.transactions()).toEqual([])
})

describe('maxAuthFee', () => {
  test('has room by default for an account that needs 20 signatures', async () => {
    const world = await openWorld()
    const payer = multisig(world, Array(20).fill(1), 20)
    expect((await paySignedBy(world, shopWith(world), payer, payer.keys)).status).toBe(200)
  })

  test('holds what such an account adds to a plain payment', async () => {
    const world = await openWorld()
    const shop = shopWith(world, { maxAuthFee: '0.002' })
    const [large, small] = [multisig(world, Array(20).fill(1), 20), multisig(world, [1, 1], 2)]
    await expectTooDear(world, shop, () => paySignedBy(world, shop, large, large.keys))
    expect((await paySignedBy(world, shop, small, small.keys)).status).toBe(200)
  })

  // The sandbox's contract account is frugal, so the node is made to quote for one that is not.
  test.each(CURRENCIES)(
    'refuses by default a contract that costs 0.005 XLM more to check, in %s',
    async (_, make) => {
      const world = await openWorld()
      const currency = make(world)
      // The first balance's rent is not the payer's doing, and has a test of its own.
      if (currency !== 'XLM') world.sandbox.setBalance(world.recipient.address, currency, '0')
      const shop = shopWith(world, {}, { currency })
      world.sandbox.inject({
        method: 'simulateTransaction',
        result(real) {
          if (!real.transactionData) return real
          const data = xdr.SorobanTransactionData.fromXdr(real.transactionData, 'base64')
          const isPayers = data.resources.footprint.readOnly.some(
            (key) =>
              key.type === 'contractData' && key.contractData.key.sym?.toString() === 'Owner',
          )
          const resourceFee = data.resourceFee + (isPayers ? 50_000n : 0n)
          const dearer = new xdr.SorobanTransactionData({ ...data, resourceFee })
          return { ...real, transactionData: dearer.toXdr('base64') }
        },
      })
      await expectTooDear(world, shop, () => payFromContract(world, shop, currency))
    },
  )

  test.each(CURRENCIES)(
    "does not count the rent on a contract recipient's first balance in %s",
    async (_, make) => {
      const world = await openWorld()
      const currency = make(world)
      const recipient = world.sandbox.createContractAccount({ owner: world.recipient.address })
      const shop = shopWith(world, { maxAuthFee: '0.002' }, { recipient, currency })
      expect((await payFromContract(world, shop, currency)).status).toBe(200)
      expect(costsOn(world)[0].paid).toBeGreaterThan(60_000)
      expect(world.sandbox.balance(recipient, currency)).toBe(PRICE)
    },
  )

  test("does not count the rent on the sponsor's own first balance, as the recipient", async () => {
    const world = await openWorld()
    const [currency, recipient] = [
      world.sandbox.createToken({ decimals: 7 }),
      world.sponsor.address,
    ]
    const shop = shopWith(world, {}, { recipient, currency })
    expect((await payFromContract(world, shop, currency)).status).toBe(200)
    expect(world.sandbox.balance(recipient, currency)).toBe(PRICE)
  })

  test('at its least, leaves only accounts that sign with one key', async () => {
    const world = await openWorld()
    const shop = shopWith(world, { maxAuthFee: '0.0000001' })
    const payer = multisig(world, [1, 1], 2)
    await expectTooDear(world, shop, () => payFromContract(world, shop))
    await expectTooDear(world, shop, () => paySignedBy(world, shop, payer, payer.keys))
    expect((await world.client(shop).fetch(shop.url)).status).toBe(200)
  })

  test('that cannot be worked out gets 503, and the credential works afterwards', async () => {
    const world = await openWorld()
    const [shop, payer] = [shopWith(world, { maxAuthFee: '0.002' }), multisig(world, [1, 1], 2)]
    const { call, pay, present } = await visit(world, shop)
    const entry = await addressEntry(world, payer, call({}, payer), { keys: payer.keys })
    const credential = await pay('sponsored', { payer, auth: [entry] })
    let simulations = 0
    const when = () => ++simulations > 1
    const mend = world.sandbox.inject({ method: 'simulateTransaction', when, status: 503 })
    expect(await problemOf(await present(credential))).toMatchObject({
      status: 503,
      challenged: false,
    })
    mend()
    expect([(await present(credential)).status, world.sellerBalance()]).toEqual([200, PRICE])
  })
})
