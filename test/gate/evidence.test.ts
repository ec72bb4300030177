import { Account, MuxedAccount, Networks } from '@stellar/stellar-sdk'
import { expect, onTestFinished, test } from 'vitest'
import { USDC_SAC_MAINNET } from '../../src/index.ts'
import { startSandbox } from '../../src/sandbox/index.ts'
import { addressEntry, land, visit } from '../support/forge.ts'
import { expectOneSale } from '../support/sales.ts'
import { openWorld, PRICE, problemOf } from '../support/world.ts'

// What the gate does when the evidence for a payment is missing, or belongs elsewhere.

function plainToken(world) {
  const onTransfer = (transfer) => [{ name: 'transfer', ...transfer }]
  const currency = world.sandbox.createToken({ decimals: 7, onTransfer })
  world.sandbox.setBalance(world.payer.address, currency, '1')
  return currency
}

test.each([
  ['no events', [], { status: 503, code: 'rpc-no-events' }],
  ['an event that cannot be decoded', ['AAAA'], { status: 402, code: 'verification-failed' }],
])('a simulation with %s sends nothing', async (_, events, answer) => {
  const world = await openWorld()
  const { pay, present } = await visit(world, world.shop())
  const credential = await pay('pull')
  const result = (real) => ({ ...real, events: events.length ? [...real.events, ...events] : [] })
  world.sandbox.inject({ method: 'simulateTransaction', result })
  expect(await problemOf(await present(credential))).toMatchObject(answer)
  expect(world.sandbox.calls.sendTransaction).toBeUndefined()
})

test('a push whose events the node leaves out counts for an asset, and for no other token', async () => {
  const world = await openWorld()
  world.sandbox.inject({ method: 'getTransaction', result: ({ events: _, ...rest }) => rest })
  const statuses = []
  for (const currency of ['USDC', plainToken(world)]) {
    const { pay, present } = await visit(world, world.shop({ currency }))
    statuses.push((await present(await pay('push'))).status)
  }
  expect(statuses).toEqual([200, 503])
})

test("an event without a muxed recipient's id does not pay that recipient", async () => {
  const world = await openWorld()
  const recipient = new MuxedAccount(new Account(world.recipient.address, '0'), '7').accountId()
  const shop = world.shop({ recipient, currency: plainToken(world) })
  const { pay, present } = await visit(world, shop)
  expect((await problemOf(await present(await pay('pull')))).detail).toMatch(
    /do not show the price/,
  )
})

test('an auth entry that has been pushed costs a sponsor nothing, even at a node that lags', async () => {
  const world = await openWorld()
  const [plain, sponsoring] = [world.shop(), world.shop({ mode: 'sponsored' })]
  const [first, second] = [await visit(world, plain), await visit(world, sponsoring)]
  const auth = [await addressEntry(world, world.payer, first.call())]
  const again = await second.pay('sponsored', { auth })
  const hash = await land(world, await first.transaction({ auth }))
  expect((await first.present(first.push(hash))).status).toBe(200)
  world.sandbox.setLag(1)
  expect((await second.present(again)).status).toBe(402)
  expect(world.sandbox.calls.sendTransaction).toBe(1)
})

test.each([
  ['pull', 'sponsored'],
  ['sponsored', 'pull'],
])('a %s challenge is refused by a gate that has since become %s', async (before, after) => {
  const world = await openWorld()
  const { pay, present } = await visit(world, world.shop({ mode: before }))
  const answer = await present(await pay(before), { at: world.shop({ mode: after }) })
  expect((await problemOf(answer)).detail).toMatch(/Who pays the fee has changed/)
})

test("a sandbox with pubnet's passphrase holds the USDC that a pubnet gate takes", async () => {
  const world = await openWorld({ passphrase: Networks.PUBLIC })
  const shop = world.shop({ network: 'pubnet' })
  await world.client(shop, { network: 'pubnet' }).fetch(shop.url)
  expect(world.sellerBalance(USDC_SAC_MAINNET)).toBe(PRICE)
})

test('a gate on another network leaves a payment in their shared store alone', async () => {
  const world = await openWorld()
  const pubnet = await startSandbox({ clock: world.clock, passphrase: Networks.PUBLIC })
  onTestFinished(() => pubnet.close())
  pubnet.closeLedger(500)
  const shop = world.shop({ waitMs: 1000 })
  const other = world.shop({ network: 'pubnet', rpcUrl: pubnet.rpcUrl, fetch: pubnet.fetch })
  const { pay, present } = await visit(world, shop)
  const credential = await pay('pull')
  world.sandbox.pause()
  expect((await present(credential)).status).toBe(503)
  expect((await present(credential, { at: other })).status).toBe(402)
  world.sandbox.resume()
  await world.clock.sleep(20_000)
  expect(world.sellerBalance()).toBe(PRICE)
  await expectOneSale(world, shop, await present(credential))
})
