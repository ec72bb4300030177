import { expect, vi } from 'vitest'
import { visit } from './forge.ts'
import { openWorld } from './world.ts'

/** A world whose store holds a settling payment that the node has forgotten, and no running gate. */
export async function worldWithForgottenPayment() {
  const world = await openWorld({ real: true, historyLedgers: 3 })
  const shop = world.shop({ waitMs: 100 })
  world.ledgers.held = true
  const { pay, present } = await visit(world, shop)
  await present(await pay('pull'))
  await vi.waitFor(() => expect(world.sandbox.queued).toBe(1), { timeout: 30_000 })
  await shop.gate.close()
  world.sandbox.closeLedger(10)
  return { world, closedGate: shop.gate }
}
