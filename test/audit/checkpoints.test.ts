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

test.each([
  ['cut', 'DELETE FROM tollgate_entries WHERE id > 2'],
  ['rewritten', "UPDATE tollgate_entries SET actor = 'another' WHERE id = 1"],
])('a restarted gate that is given its last checkpoint does not sign a %s log', async (_, sql) => {
  const world = await openWorld()
  const kept = []
  const options = {
    attestor: world.sandbox.createAccount().secret,
    lastCheckpoint: async () => kept.at(-1),
  }
  for (let starts = 0; starts < 2; starts++) {
    const shop = world.shop(options)
    shop.gate.on('checkpoint', (checkpoint) => kept.push(checkpoint))
    await (await world.client(shop).fetch(shop.url)).text()
    expect(await shop.gate.audit.checkpoint()).toEqual(kept.at(-1))
    await shop.gate.close()
  }
  tamper(booksOf(world), `${sql}; DELETE FROM tollgate_checkpoints`)
  tamper(booksOf(world), rehashStore)

  const restarted = world.shop(options)
  await world.clock.sleep(120_000)
  expect(restarted.errors[0]).toMatchObject({ code: 'log-unsound' })
  expect(await world.store().methods.lastCheckpoint()).toBeUndefined()
})

test.each([
  ['throws', () => Promise.reject(new Error('no such file')), 'no such file'],
  ['never answers', () => new Promise(() => {}), 'did not answer'],
  ['gives something else', () => '{"entry":1}', 'must give a checkpoint'],
])(
  'nothing is signed if `lastCheckpoint` %s, and sales go on',
  async (_, lastCheckpoint, words) => {
    const world = await openWorld()
    const shop = world.shop({ attestor: world.sandbox.createAccount().secret, lastCheckpoint })
    expect((await world.client(shop).fetch(shop.url)).status).toBe(200)
    await expect(shop.gate.audit.checkpoint()).rejects.toThrow(words)
    expect(await world.store().methods.lastCheckpoint()).toBeUndefined()
  },
)
