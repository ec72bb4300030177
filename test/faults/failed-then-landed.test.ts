import { describe, expect, test } from 'vitest'
import { openMppxWorld } from '../interop/mppx.ts'
import { land, visit } from '../support/forge.ts'
import { onFirstSend, turnAwayNextSend } from '../support/sales.ts'
import { openWorld, PRICE } from '../support/world.ts'

describe.each(['shop', 'mppxShop'])('%s: a refused pull that then lands in time', (kind) => {
  async function refuseThenLand() {
    const world = await openMppxWorld()
    const { transaction, pull, present } = await visit(world, world[kind]({ waitMs: 20_000 }))
    const tx = await transaction()
    turnAwayNextSend(world)
    expect((await present(pull(tx))).status).toBe(402)
    await land(world, tx)
    return { ...world, presentAgain: () => present(pull(tx)) }
  }

  test('is served if it is presented at once', async () => {
    const { presentAgain, sellerBalance } = await refuseThenLand()
    expect([(await presentAgain()).status, sellerBalance()]).toEqual([200, PRICE])
  })

  test.each([
    ['down', { status: 502 }],
    ['slow', { delayMs: 9000 }],
  ])('gets no 402 while the node is %s', async (_, fault) => {
    const { sandbox, presentAgain, sellerBalance } = await refuseThenLand()
    const mend = sandbox.inject(fault)
    expect((await presentAgain()).status).toBe(503)
    mend()
    expect([(await presentAgain()).status, sellerBalance()]).toEqual([200, PRICE])
  })
})

test("a nonce that is signed again, and lands in a stranger's transaction, pays the later payment", async () => {
  const world = await openWorld()
  const { sandbox, payer, clock } = world
  const shop = world.shop({ mode: 'sponsored' })
  const entry = { nonce: 9n, expiry: sandbox.ledger + 50 }
  const [first, second] = [await visit(world, shop), await visit(world, shop)]
  const failed = await first.pay('sponsored', { entry })
  onFirstSend(world, () => sandbox.setBalance(payer.address, 'USDC', '0'))
  expect((await first.present(failed)).status).toBe(402)
  sandbox.setBalance(payer.address, 'USDC', '10')

  // The watcher is slow, so that the failed payment's check sees the transfer first.
  sandbox.inject({ method: 'getEvents', when: ({ params }) => !params.endLedger, delayMs: 3000 })
  sandbox.inject({
    method: 'sendTransaction',
    times: 1,
    result: { status: 'PENDING', latestLedger: sandbox.ledger },
  })
  const answer = second.present(await second.pay('sponsored', { entry }))
  await clock.sleep(1000)
  const stranger = sandbox.createAccount()
  await land(
    world,
    await second.transaction({ entry, source: stranger.address, signers: [stranger] }),
  )
  expect([(await first.present(failed)).status, (await answer).status]).toEqual([402, 200])
  expect(world.sellerBalance()).toBe(PRICE)
})
