import { expect, test } from 'vitest'
import { visit } from '../support/forge.ts'
import { openWorld } from '../support/world.ts'
import { mount, openDesk, placesOn } from './desk.ts'

test('amounts on one page share their decimal places', async () => {
  const { world, gate, buy, page } = await openDesk()
  const coarse = await buy({ amount: '0.25', status: 404 }, { path: '/a' })
  await buy({ amount: '0.0005' }, { path: '/b' })
  await buy({ amount: '0.0095', status: 503 }, { path: '/c' }).catch(() => {})
  await world.clock.sleep(3 * 60_000)
  for (const path of ['', '?period=day', '/payments', '/attention']) {
    expect(placesOn(await page(path)), path).toEqual([4])
  }
  await gate.refund(coarse.id, { amount: '0.005' })
  await gate.refund(coarse.id, { amount: '0.095' })
  expect(placesOn(await page(`/payments/${coarse.id}`))).toEqual([3])
  expect(placesOn(await page(`/payments/${coarse.id}/refund?amount=0.001`))).toEqual([3])
})

test("one gate's currencies are shown apart, each under a name of its own", async () => {
  const world = await openWorld()
  const euro = `EURC:${world.sandbox.createAccount().address}`
  for (const { address } of [world.payer, world.recipient])
    world.sandbox.setBalance(address, euro, '9')
  const prices = [
    { amount: '1' },
    { amount: '2', currency: 'XLM' },
    { amount: '4', currency: euro },
  ]
  const shop = world.shop({ price: (_, c) => prices[c.req.query('n')] })
  for (const n of prices.keys()) {
    const { pay, present } = await visit(world, shop, { url: `${shop.url}?n=${n}` })
    await present(await pay('pull'))
  }
  const operator = mount(shop.gate)
  await operator.signIn()
  const totals = (await operator.words('')).match(/(?<=Net revenue ).*?(?= Received)/g)
  expect(totals.sort()).toEqual([
    '1.00 USDC',
    '2.00 XLM',
    expect.stringMatching(/^4.00 EURC \(C\w{5}…\w{6}\)$/),
  ])
})
