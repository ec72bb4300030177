import { expect, test } from 'vitest'
import { openWorld } from '../support/world.ts'
import { booksOf, rehashStore, tamper } from './verify-kit.ts'

/** Books that were signed, and then rewritten and hashed again. */
async function openForgery() {
  const world = await openWorld()
  const attestor = world.sandbox.createAccount().secret
  const shop = world.shop({ attestor })
  await (await world.client(shop).fetch(shop.url)).text()
  await shop.gate.audit.checkpoint()
  tamper(booksOf(world), "UPDATE tollgate_entries SET actor = 'another' WHERE id = 1")
  tamper(booksOf(world), rehashStore)
  return { world, shop, attestor }
}

test('a running gate does not sign a rewritten log whose checkpoints were deleted', async () => {
  const { world, shop } = await openForgery()
  tamper(booksOf(world), 'DELETE FROM tollgate_checkpoints')
  await world.clock.sleep(120_000)
  expect(await world.store().methods.lastCheckpoint()).toBeUndefined()
  expect(shop.errors[0]).toMatchObject({ code: 'log-unsound' })
})

test("a new gate does not sign a log that contradicts the store's last checkpoint", async () => {
  const { world, attestor } = await openForgery()
  const signing = world.gate({ attestor }).audit.checkpoint()
  await expect(signing).rejects.toMatchObject({ code: 'log-unsound' })
})
