import { expect, test, vi } from 'vitest'
import { openShop, textOf, times, units } from '../prepaid/shop.ts'
import { openWorld } from '../support/world.ts'
import { fieldsOf, mount, ORIGIN, placesOn, wordsOf } from './desk.ts'

/** A shop whose one balance has a deposit of 1 and a spend of 0.0025, and its dashboard. */
async function openDesk(options) {
  const handler = (c) => {
    c.var.payment.use('0.0025')
    return c.text('goods', Number(c.req.query('status') ?? 200))
  }
  const shop = await openShop({ handler, ...options })
  const buyer = shop.client()
  await textOf(buyer.fetch(shop.url))
  const operator = mount(shop.gate)
  await operator.signIn()
  const { id } = await shop.balance()
  return { ...shop, ...operator, buyer, id, path: `/balances/${id}` }
}

const idsIn = (page) => page.match(/(?<=href="\/admin\/balances\/)bal_\w+(?=")/g) ?? []
const olderIn = (page) =>
  /href="\/admin([^"#]*)[^"]*">Older/.exec(page)?.[1].replaceAll('&amp;', '&')

test('spends are revenue at once, and the rest of a deposit is a liability', async () => {
  const { world, buyer, url, words } = await openDesk()
  expect(await words('')).toMatch(/Held for buyers.* 0.9975 USDC.*Net revenue 0.0025 USDC/)
  await textOf(buyer.fetch(url))
  expect(await words('')).toMatch(/Held for.* 0.995 USDC.*Net revenue 0.005 USDC.*GET \/goods 2 /)
  await buyer.close()
  expect(await words('')).toContain('Net revenue 0.005 USDC Received 0.005 Refunded 0.000')
  expect(await words('')).not.toContain('Held for buyers')
  expect(world.sellerBalance()).toBe(units('0.005'))
})

test('a balance’s page has its figures, deposits, steps and spends, with the same places', async () => {
  const { buyer, url, path, page, words, send } = await openDesk()
  await textOf(buyer.fetch(`${url}?status=404`))
  await page('')
  const shown = await words(path)
  expect(shown).toContain(
    'Available 0.9975 USDC Deposited 1.0000 Spent 0.0025 Held for requests 0.0000 Returned 0.0000',
  )
  expect(shown).toMatch(/Deposits .* delivered 1.0000 USDC.*Timeline UTC Deposit credited/)
  expect(shown).toMatch(/up to 0.0100 released 0.0000 USDC .* up to 0.0100 served 0.0025 USDC/)
  expect(shown).not.toContain('Spends logged')
  for (const each of ['', '/balances', path, `${path}/close`]) {
    expect(placesOn(await page(each)), each).toEqual([4])
  }
  for (const unknown of ['bal_0', 'a%00b', 'bal_0/close']) {
    expect((await send(`/balances/${unknown}`)).status).toBe(404)
  }
})

test('paging reaches every spend once, newest first', async () => {
  const { buyer, url, path, page, words } = await openDesk()
  for (let i = 0; i < 60; i++) await textOf(buyer.fetch(url))
  const first = await page(path)
  const second = await page(olderIn(first))
  const positions = (first + second).match(/(?<=<td class="index">)\d+/g).map(Number)
  expect(positions).toEqual(Array.from({ length: 61 }, (_, i) => 61 - i))
  expect(olderIn(second)).toBeUndefined()
  expect(await words(`${path}?before=0`)).toContain('No spends')
})

test('balances are found by id, spend, payer and state, and paged', async () => {
  const { world, gate, client, url, runs, id, page } = await openDesk()
  await times(51, () =>
    textOf(client({ account: world.sandbox.createAccount({ usdc: '1' }) }).fetch(url)),
  )
  await gate.balances.close(id)
  const found = async (query) => idsIn(await page(`/balances?${new URLSearchParams(query)}`))
  for (const q of [` ${id} `, runs[0].id, world.payer.address]) {
    expect([await found({ q }), await found({ q, state: 'open' })]).toEqual([[id], []])
  }
  expect([await found({ state: 'closed' }), await found({ q: '"><\0' })]).toEqual([[id], []])
  const first = await page('/balances?state=open')
  const open = await gate.balances.list({ state: 'open' })
  expect(idsIn(first + (await page(olderIn(first))))).toEqual(open.map((balance) => balance.id))
})

test('a deposit and its audit session lead to the balance, and it has no refund', async () => {
  const { gate, id, page, send } = await openDesk()
  const [deposit] = await gate.payments.list()
  const shown = await page(`/payments/${deposit.id}`)
  expect([idsIn(shown), shown.includes('Refund…')]).toEqual([[id], false])
  const refund = await send(`/payments/${deposit.id}/refund`)
  expect(refund.status).toBe(409)
  expect(await refund.text()).toContain('Close the balance')
  expect(idsIn(await page(`/sessions/${deposit.session}`))).toEqual([id])
})

test('closing needs the cookie, its CSRF token and its origin, and returns the rest once', async () => {
  const { world, gate, path, page, post, words, balance, payerHas } = await openDesk()
  const close = `${path}/close`
  const form = fieldsOf(await page(close))
  const refusals = [
    await mount(gate).send(path),
    await mount(gate).post(close, form),
    await post(close, { csrf: '' }),
    await post(close, form, { Origin: `${ORIGIN}:8443` }),
  ]
  expect(refusals.map(({ status }) => status)).toEqual([401, 401, 403, 403])
  await world.clock.sleep(20_000)
  expect([(await balance()).state, payerHas()]).toEqual(['open', units('9')])

  await Promise.all([post(close, form), post(close, form)])
  expect((await post(close, form)).headers.get('Location')).toBe(`/admin${path}`)
  expect(payerHas()).toBe(units('9.9975'))
  expect(await words(path)).toMatch(/0.9975 USDC went back.*Return started 0.9975 USDC.*Returned/)
  expect(await words(path)).not.toContain('Close…')
  expect(await words(close)).toContain('already closed')
})

test('with the node silent, closing answers in time and returns the rest later', async () => {
  const { world, path, page, post, payerHas } = await openDesk()
  const form = fieldsOf(await page(`${path}/close`))
  const mend = world.sandbox.inject({ hang: true })
  const start = world.clock.now()
  const unsure = await post(`${path}/close`, form)
  expect([unsure.status, world.clock.now() - start <= 12_000]).toEqual([503, true])
  mend()
  await world.clock.sleep(60_000)
  expect((await post(`${path}/close`, fieldsOf(await unsure.text()))).status).toBe(303)
  expect(payerHas()).toBe(units('9.9975'))
})

test.each([
  ['no refund account', () => ({}), 'REFUND_SECRET'],
  [
    'another currency',
    ({ secret }) => ({ currency: 'XLM', refunds: { signer: secret } }),
    'CURRENCY',
  ],
])('a gate with %s cannot close a balance, and says what to set', async (_, options, hint) => {
  const { world, path, balance } = await openDesk()
  const { signIn, page, post, words } = mount(world.gate(options(world.recipient)))
  await signIn()
  expect(await words(path)).toContain(hint)
  expect(await words(path)).not.toContain('Close…')
  const refused = await post(`${path}/close`, fieldsOf(await page(path)))
  expect(wordsOf(await refused.text())).toContain(hint)
  expect([refused.status, (await balance()).state]).toEqual([409, 'open'])
})

test('a return that cannot be sent needs attention, until it has been tried again', async () => {
  const { world, gate, id, path, page, post, words, payerHas } = await openDesk()
  expect(await words('/attention')).toContain('Nothing needs you')
  world.sandbox.setTrustline(world.payer.address, 'USDC', { authorized: false })
  await gate.balances.close(id)
  expect(await words('/attention')).toMatch(/not yet returned.*cannot be sent.*0.9975 USDC/)
  expect(await page('')).toContain('title="1 owed or flagged"')

  world.sandbox.setTrustline(world.payer.address, 'USDC', { authorized: true })
  await post(`${path}/close`, fieldsOf(await page(`${path}/close`)))
  expect(payerHas()).toBe(units('9.9975'))
  expect(await words('/attention')).toContain('Nothing needs you')
  expect(await page('')).not.toContain('owed or flagged')
})

test('a return that the node has forgotten is flagged, with what to look for', async () => {
  const world = await openWorld({ real: true, historyLedgers: 3 })
  const { gate: first, id, path } = await openDesk({ world, waitMs: 500 })
  world.ledgers.held = true
  await first.balances.close(id)
  await vi.waitFor(() => expect(world.sandbox.queued).toBe(1), { timeout: 30_000 })
  await first.close()
  world.sandbox.closeLedger(10)
  const gate = world.gate()
  await gate.reconcile()
  const { signIn, page, words } = mount(gate)
  await signIn()

  expect(await words('/attention')).toMatch(/Flagged balances.*0.9975 USDC/)
  expect(await page('')).toContain('title="1 owed or flagged"')
  expect(await page(path)).toContain(`/tx/${(await gate.balances.get(id)).returnTransaction}`)
  expect(await words(path)).toContain('gate.balances.resolve')
  await gate.balances.resolve(id, { landed: true, ledger: 2_000_000 })
  expect(await words('/attention')).toContain('Nothing needs you')
})
