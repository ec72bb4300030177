import { expect, test } from 'vitest'
import { axisFor } from '../../src/dashboard/revenue/chart.ts'
import { newPaymentId } from '../../src/payments/payment.ts'
import { createStore } from '../../src/store/store.ts'
import { range, record } from '../store/samples.ts'
import { HOSTILE, mount, openDesk, openShop } from './desk.ts'

const idsIn = (page) => [...page.matchAll(/href="\/admin\/payments\/(\w+)"/g)].map(([, id]) => id)

/** Writes a payment straight into the books, for what the sandbox would be slow to bring about. */
const book = (store, time, fields) => record(store.methods, newPaymentId(time), { time, ...fields })

test('empty books say so on every page', async () => {
  const { words } = await openDesk()
  expect(await words('')).toContain('No revenue in January 2027')
  expect(await words('?period=all')).toContain('No revenue yet')
  expect(await words('/payments')).toContain('No payments yet')
  expect(await words('/attention')).toContain('Nothing needs you')
  expect(await words('/sessions')).toContain('No sessions yet')
  expect(await words('/sponsor')).toContain('No sponsor')
})

test('revenue is exact and current, with each currency and each day apart', async () => {
  const { world, gate, buy, words } = await openDesk()
  const whale = world.sandbox.createAccount({ xlm: '900000000000' })
  const inXlm = await openShop(world, { currency: 'XLM' })
  const limits = { currencies: { XLM: { perRequest: '900000000000' } } }
  await inXlm.buy({ amount: '800000000000.0000001' }, { account: whale, limits })
  await buy({ amount: '0.1' })
  const { id } = await buy({ amount: '0.2' }, { path: '/maps' })
  world.clock.skip(3_600_000)
  world.sandbox.closeLedger()
  await gate.refund(id, { amount: '0.05' })

  const [usdc, xlm] = (await words('?period=day')).split(' XLM Net revenue ')
  expect(usdc).toContain('Net revenue 0.25 USDC Received 0.30 Refunded 0.05 Payments 2')
  expect(usdc).toContain('00:00 2 0.30 0.00 01:00 0 0.00 0.05')
  expect(usdc).toContain('GET /maps 1 0.15 GET /goods 1 0.10')
  expect(usdc).toContain(`${world.payer.address.slice(-6)} 2 0.25`)
  expect(xlm).toMatch(/^800,000,000,000\.0000001 XLM/)
  expect(await words('?period=day&at=2027-01-14')).toContain('No revenue on 14 January 2027')
})

test('a day with only a refund has a net below zero', async () => {
  const { world, gate, buy, words, signIn } = await openDesk()
  const { id } = await buy()
  world.clock.skip(24 * 3_600_000)
  world.sandbox.closeLedger()
  await gate.refund(id)
  await signIn()
  expect(await words('?period=day')).toContain('Net revenue −0.01 USDC')
})

test('the axis starts at zero, and bars are in proportion to it', async () => {
  expect(axisFor(7n)).toEqual([0n, 2n, 4n, 6n, 8n])
  expect(axisFor(0n)).toEqual([0n, 1n])
  const { buy, page } = await openDesk()
  await buy({ amount: '0.7' })
  expect(await page('')).toMatch(/<span>0\.8<\/span><\/div>.*class="received"[^>]*height="87\.5%"/s)
})

test('sums that are far behind are said to be, until they have caught up', async () => {
  const { world, gate, words } = await openDesk()
  const session = await gate.audit.open({ initiator: 'job' })
  // The gate's own upkeep would otherwise do the summing.
  await gate.close()
  world.clock.stop()
  await Promise.all(range(5100).map(() => gate.audit.log(session, { type: 'step' })))
  world.clock.start()
  expect(await words('')).toContain('still behind')
  expect(await words('')).not.toContain('still behind')
})

test('search finds a payment by each of its names, and no other', async () => {
  const { world, buy, page } = await openDesk()
  const account = world.sandbox.createAccount({ usdc: '1' })
  const { id, transaction } = await buy({ externalId: 'order 7' }, { account, path: '/maps' })
  const owed = await buy({ status: '404' })
  const found = async (query) => idsIn(await page(`/payments?${new URLSearchParams(query)}`))
  const names = [id, transaction.toUpperCase(), account.address, ' order 7 ', 'GET /maps', '/maps']
  for (const q of names) expect(await found({ q })).toEqual([id])
  expect(await found({ state: 'owed' })).toEqual([owed.id])
  expect(await found({ q: account.address, state: 'owed' })).toEqual([])
  expect(await found({ day: '2027-01-15' })).toEqual([owed.id, id])
  expect(await found({ day: '2027-01-14' })).toEqual([])
})

test('paging reaches every payment once, and keeps the search', async () => {
  const { world, page } = await openDesk()
  const store = world.store()
  const made = await Promise.all(range(120).map((n) => book(store, n, { route: `GET /${n % 2}` })))
  const first = await page('/payments?q=GET+/1')
  const older = /href="\/admin([^"]*)">Older/.exec(first)[1].replaceAll('&amp;', '&')
  const odd = made.filter((_, n) => n % 2).map(({ id }) => id)
  expect(idsIn(first + (await page(older)))).toEqual(odd.reverse())
})

test('attention lists what is owed, flagged or slow, and not what is merely young', async () => {
  const { world, buy, page } = await openDesk()
  await buy()
  const owed = await buy({ status: '404' })
  const [store, now] = [world.store(), world.clock.now()]
  const flagged = await book(store, now - 600_000, { flagged: true })
  const slow = await book(store, now - 600_000)
  const uncollected = await book(store, now - 600_000, { state: 'paid' })
  await book(store, now)
  const shown = await page('/attention')
  expect(idsIn(shown)).toEqual([flagged.id, owed.id, slow.id, uncollected.id])
  expect(shown).toContain('title="2 owed or flagged"')
})

test('explorer links follow each payment’s network, or the option', async () => {
  const { world, gate, buy, page } = await openDesk()
  const { id, transaction } = await buy()
  const live = await book(world.store(), 1, { network: 'stellar:pubnet', hash: 'abc' })
  expect(await page(`/payments/${id}`)).toContain(`/explorer/testnet/tx/${transaction}"`)
  expect(await page(`/payments/${live.id}`)).toContain('/explorer/public/tx/abc"')
  const unlinked = mount(gate, { explorer: false })
  await unlinked.signIn()
  expect(await unlinked.page(`/payments/${id}`)).not.toContain('href="http')
})

test('other people’s text stays text on every page', async () => {
  const { gate, buy, page } = await openDesk()
  const quote = { externalId: HOSTILE, description: `\u202e${HOSTILE}`, session: HOSTILE }
  const { id } = await buy(quote)
  await gate.audit.log(await gate.audit.session(1), { type: 'x', actor: HOSTILE, result: quote })
  const search = `/payments?q=${encodeURIComponent(HOSTILE)}`
  for (const path of [search, `/payments/${id}`, '/sessions', '/sessions/1']) {
    expect(await page(path)).toContain('&lt;script&gt;')
    expect(await page(path)).not.toMatch(/<script|<img|\u202e/)
  }
})

test('a mangled address gets a page, never a 500', async () => {
  const { send } = await openDesk()
  const statuses = {
    '/payments/pay_0': 404,
    '/payments/%00/refund': 404,
    '/sessions/1e99': 404,
    '/payments?q=%00': 400,
    '/payments?before=-': 400,
    '/payments?day=2027-02-31&state=x': 200,
    '?period=day&at=9999-99-99': 200,
    '?at=1970-01-01': 200,
  }
  for (const [path, status] of Object.entries(statuses)) {
    expect([path, (await send(path)).status]).toEqual([path, status])
  }
})

test('the sponsor’s page has its balance, and its fees even while the node is silent', async () => {
  const { world, buy, words } = await openDesk(({ sponsor }) => ({
    sponsor: { signer: sponsor.secret, lowBalance: '20000' },
  }))
  await buy()
  expect(await words('/sponsor')).toMatch(
    /under 20000 XLM.*Can spend 9,998\.\d+ XLM.*0 of 1 usable/,
  )
  world.sandbox.inject({ hang: true })
  const start = world.clock.now()
  expect(await words('/sponsor')).toMatch(/node did not answer.*last hour 0\.\d*[1-9]/)
  expect(world.clock.now() - start).toBeLessThan(3000)
  expect(await words('')).toContain('Net revenue 0.01')
  expect(world.clock.now() - start).toBeLessThan(5000)
})

test('a store that is down gives a readable page', async () => {
  let store: { close(): Promise<void> }
  const { send } = await openDesk((world) => {
    store = world.store()
    return { store }
  })
  await store.close()
  for (const path of ['', '/payments', '/attention', '/sessions', '/sponsor']) {
    const response = await send(path)
    expect(response.status).toBe(503)
    expect(await response.text()).toContain('<h1>The store is not available</h1>')
  }
})

test('a database that never answers gives a readable page in four seconds', async () => {
  const silence = () => new Promise(() => {})
  const store = createStore({ durable: true, read: silence, write: silence, close: silence })
  const { world, words } = await openDesk(() => ({ store }))
  const start = world.clock.now()
  expect(await words('')).toContain('The store is not available It did not answer in time.')
  expect(world.clock.now() - start).toBe(4000)
})
