import { expect, test } from 'vitest'
import { land, visit } from '../support/forge.ts'
import { expectOneSale } from '../support/sales.ts'
import { openWorld, PRICE, problemOf } from '../support/world.ts'

// What is on the ledger is public, so someone other than its payer may present a transfer.

/** A payer has pushed a transfer, `agoMs` ago. The gate's node is `lag` ledgers behind. */
async function pushed({ lag = 0, agoMs = 0, shopOptions } = {}) {
  const world = await openWorld()
  const shop = world.shop(shopOptions?.(world))
  world.sandbox.closeLedger(8)
  await world.clock.sleep(11_000)
  const payer = await visit(world, shop)
  const tx = await payer.transaction()
  const hash = await land(world, tx)
  world.sandbox.setLag(lag)
  world.clock.skip(agoMs)
  async function pullAsOnlooker() {
    const { pull, present } = await visit(world, shop)
    return present(pull(tx))
  }
  return { world, shop, pullAsOnlooker, collect: () => payer.present(payer.push(hash)) }
}

test('a transfer that the node already shows buys nothing in pull mode', async () => {
  const { world, shop, pullAsOnlooker, collect } = await pushed()
  expect(await problemOf(await pullAsOnlooker())).toMatchObject({
    status: 402,
    code: 'verification-failed',
    detail: expect.stringContaining('already on the ledger'),
  })
  await expectOneSale(world, shop, await collect())
})

test('one that has been used buys nothing, even at a node that does not show it yet', async () => {
  const { world, shop, pullAsOnlooker, collect } = await pushed()
  const sale = await collect()
  world.sandbox.setLag(3)
  expect((await pullAsOnlooker()).status).toBe(402)
  await expectOneSale(world, shop, sale)
})

test("another library's push that the node does not show yet buys one delivery, for the first to present it", async () => {
  const { world, shop, pullAsOnlooker, collect } = await pushed({ lag: 2 })
  const first = await pullAsOnlooker()
  expect((await collect()).status).toBe(402)
  await expectOneSale(world, shop, first)
})

test('one that landed over a minute before its challenge buys nothing, and is refunded', async () => {
  const shopOptions = ({ recipient }) => ({ refunds: { signer: recipient.secret } })
  const { world, shop, pullAsOnlooker } = await pushed({ lag: 2, agoMs: 62_000, shopOptions })
  expect([(await pullAsOnlooker()).status, world.sellerBalance()]).toEqual([410, PRICE])
  await world.clock.sleep(60_000)
  expect([world.sellerBalance(), shop.runs]).toEqual([0n, []])
})

test("our client's push stays its own, though an onlooker pulls it before it has landed", async () => {
  const world = await openWorld()
  const shop = world.shop()
  const { credential, present } = await visit(world, shop)
  const pulled = Promise.withResolvers()
  world.sandbox.onCall(({ method, params: { transaction } }) => {
    if (method !== 'sendTransaction') return
    pulled.resolve(present(credential({ type: 'transaction', transaction })))
  })
  const response = await world.client(shop, { mode: 'push' }).fetch(shop.url)
  expect((await pulled.promise).status).toBe(402)
  await expectOneSale(world, shop, response)
})
