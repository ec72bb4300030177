import { expect, test } from 'vitest'
import { fieldsOf, openDesk, wordsOf } from './desk.ts'

const balanceOf = ({ sandbox, payer }) => sandbox.balance(payer.address)

test('a form that is sent three times refunds once, and another form refunds again', async () => {
  const { world, buy, page, post, words } = await openDesk()
  const path = `/payments/${(await buy()).id}/refund`
  const before = balanceOf(world)
  const form = fieldsOf(await page(`${path}?amount=0.003`))
  await Promise.all([post(path, form), post(path, form)])
  const landing = (await post(path, form)).headers.get('Location').replace('/admin', '')
  expect(balanceOf(world) - before).toBe(30_000n)
  expect(await words(landing)).toContain('The refund is on the ledger')
  expect(await words(`${landing}0`)).not.toContain('The refund is')

  expect(await words(path)).toContain('Refund 0.007 USDC?')
  await post(path, fieldsOf(await page(path)))
  expect(balanceOf(world) - before).toBe(100_000n)
  expect(await words(path)).toContain('This payment is refunded')
})

test('an amount that cannot be refunded is explained at either step', async () => {
  const { world, buy, page, post, words } = await openDesk()
  const path = `/payments/${(await buy()).id}/refund`
  const [form, before] = [fieldsOf(await page(path)), balanceOf(world)]
  const faults = { 1: 'Only 0.01', 0: 'greater than zero', '0,1': 'comma', '0.00000001': 'places' }
  for (const [amount, fault] of Object.entries(faults)) {
    expect(await words(`${path}?amount=${amount}`)).toContain(fault)
    expect(wordsOf(await (await post(path, { ...form, amount })).text())).toContain(fault)
  }
  expect((await post(path, { ...form, amount: '' })).status).toBe(400)
  expect(balanceOf(world)).toBe(before)
})

test('with the node silent it answers in time, and trying again refunds once', async () => {
  const { world, buy, page, post } = await openDesk()
  const path = `/payments/${(await buy()).id}/refund`
  const [form, before] = [fieldsOf(await page(`${path}?amount=0.002`)), balanceOf(world)]
  const mend = world.sandbox.inject({ hang: true })
  const start = world.clock.now()
  const unsure = await post(path, form)
  expect([unsure.status, world.clock.now() - start <= 12_000]).toEqual([503, true])
  mend()
  await world.clock.sleep(60_000)
  expect((await post(path, fieldsOf(await unsure.text()))).status).toBe(303)
  expect(balanceOf(world) - before).toBe(20_000n)
})

test('without a refund account there is no button, and the page says what to set', async () => {
  const { buy, words } = await openDesk(() => ({ refunds: undefined }))
  const { id } = await buy({ status: '404' })
  for (const path of ['/attention', `/payments/${id}`]) {
    expect(await words(path)).toContain('REFUND_SECRET')
    expect(await words(path)).not.toContain('Refund…')
  }
})
