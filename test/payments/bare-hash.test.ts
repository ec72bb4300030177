import { expect, test } from 'vitest'
import { land, visit } from '../support/forge.ts'
import { openWorld, PRICE, problemOf } from '../support/world.ts'

const HOUR = 3_600_000

/** A payer has pushed a transfer. `presentBare` shows its hash alone, under a new challenge. */
async function pushed(options, changes) {
  const world = await openWorld()
  const shop = world.shop(options?.(world))
  const payer = await visit(world, shop)
  const hash = await land(world, await payer.transaction(changes))
  async function presentBare() {
    const { credential, present } = await visit(world, shop)
    return problemOf(await present(credential({ type: 'hash', hash })))
  }
  const states = async () => (await shop.gate.payments.list()).map(({ state }) => state)
  return { world, shop, presentBare, states, presentSigned: () => payer.present(payer.push(hash)) }
}

const refunding = ({ recipient }) => ({ refunds: { signer: recipient.secret } })

test('a bare hash is refused, and is owed to its sender once its hour is up', async () => {
  const { world, shop, presentBare, states } = await pushed()
  expect(await presentBare()).toMatchObject({
    status: 402,
    detail: expect.stringContaining('owed'),
  })
  await world.clock.sleep(HOUR - 60_000)
  expect(await states()).toEqual(['failed'])
  await world.clock.sleep(120_000)
  expect([await shop.gate.payments.list(), shop.runs]).toMatchObject([
    [{ state: 'owed', payer: world.payer.address, amount: '0.01' }],
    [],
  ])
})

test('however often it is presented, it is booked and refunded once', async () => {
  const { world, presentBare, states } = await pushed(refunding)
  world.sandbox.setBalance(world.recipient.address, 'USDC', '1')
  await Promise.all([presentBare(), presentBare()])
  await presentBare()
  await world.clock.sleep(HOUR + 60_000)
  expect(await states()).toEqual(['refunded'])
  expect(world.sandbox.balance(world.payer.address)).toBe(100_000_000n)
})

test.each(['before', 'after'])(
  'its payer is served by signing %s that, and is not refunded as well',
  async (when) => {
    const { world, presentBare, presentSigned } = await pushed(refunding)
    if (when === 'after') await presentBare()
    expect((await presentSigned()).status).toBe(200)
    expect((await presentBare()).status).toBe(402)
    await world.clock.sleep(HOUR + 60_000)
    expect(world.sellerBalance()).toBe(PRICE)
  },
)

test('a transfer that fails another check is not booked', async () => {
  const { presentBare, states } = await pushed(undefined, { transfer: { amount: PRICE - 1n } })
  expect([(await presentBare()).detail, await states()]).toEqual([
    expect.stringContaining('base units'),
    [],
  ])
})
