import { describe, expect, test } from 'vitest'
import { addressEntry, land, transactionFor, visit } from '../support/forge.ts'
import { turnAwayNextSend, UNTIL_ALL_EXPIRES } from '../support/sales.ts'
import { openWorld, PRICE } from '../support/world.ts'

describe('a pull that lands after its refusal is owed', () => {
  async function expectOneDebt(world, shop, response) {
    await world.clock.sleep(UNTIL_ALL_EXPIRES)
    const states = (await shop.gate.payments.list({})).map(({ state }) => state)
    expect([response.status, world.takings(), shop.runs, states]).toEqual([
      402,
      PRICE,
      [],
      ['owed'],
    ])
  }

  test("when one node takes it, and a proxy passes on another's slow rejection", async () => {
    const world = await openWorld()
    async function fetch(url, init) {
      if (`${init.body}`.includes('sendTransaction')) {
        await world.sandbox.fetch(url, init)
        await world.clock.sleep(2000)
        turnAwayNextSend(world)
      }
      return world.sandbox.fetch(url, init)
    }
    const shop = world.shop({ fetch })
    const { pay, present } = await visit(world, shop)
    await expectOneDebt(world, shop, await present(await pay('pull')))
  })

  test("when its auth entry lands in another transaction, past its envelope's maxTime", async () => {
    const world = await openWorld()
    const { sandbox, sponsor, clock } = world
    const shop = world.shop({ waitMs: 60_000 })
    const { call, pay, present } = await visit(world, shop)
    const auth = [await addressEntry(world, world.payer, call())]
    const maxTime = Math.floor(clock.now() / 1000) + 15
    sandbox.inject({ method: 'sendTransaction', forMs: 31_000, status: 503 })
    const answer = present(await pay('pull', { auth, maxTime }))
    await clock.sleep(32_000)
    const strangers = { source: sponsor.address, signers: [sponsor] }
    await land(world, await transactionFor(world, call(), auth, strangers))
    await expectOneDebt(world, shop, await answer)
  })
})
