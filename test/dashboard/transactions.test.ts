import { expect, test } from 'vitest'
import { openScene } from '../anchor/scene.ts'
import { signInTo } from '../support/anchor-client.ts'
import { fieldsOf, HOSTILE, mount, openShop, TOKEN, wordsOf } from './desk.ts'

const pathOf = ({ id }, action = '') => `/transactions/${id}${action && `/${action}`}`
const idsOn = (page) => [...page.matchAll(/\/transactions\/([\w-]{36})"/g)].map(([, id]) => id)

async function openOffice(...options) {
  const s = await openScene(...options)
  const desk = mount(s.anchor)
  await desk.signIn()
  /** Opens an action's confirmation, and gives its words and the function that sends it. */
  async function ask(transaction, action, fields = {}) {
    const path = pathOf(transaction, action)
    const page = await desk.page(`${path}?${new URLSearchParams(fields)}`)
    return {
      words: wordsOf(page),
      send: async () => (await desk.post(path, fieldsOf(page))).status,
    }
  }
  const act = async (...given) => expect(await (await ask(...given)).send()).toBe(303)
  const offered = async (transaction) =>
    [...(await desk.page(pathOf(transaction))).matchAll(/<summary>(.*?)</g)].map(([, name]) => name)
  return { s, ...desk, ask, act, offered }
}

test('it lists, filters, searches and pages, and shows no personal data', async () => {
  const { s, page, words } = await openOffice()
  const deposit = await s.until(await s.deposit(), 'completed')
  const short = await s.withdrawal({ amount: '5' })
  const found = async (query) => idsOn(await page(`/transactions?${new URLSearchParams(query)}`))
  expect(idsOn(await page(''))).toEqual([short.id, deposit.id])
  expect(await words('')).toContain('1 transaction needs attention')
  for (const q of [deposit.id, deposit.hash.toUpperCase(), deposit.externalId]) {
    expect(await found({ q })).toEqual([deposit.id])
  }
  expect(await found({ q: s.user.address, kind: 'withdrawal' })).toEqual([short.id])
  expect(await found({ status: 'completed' })).toEqual([deposit.id])
  expect(await found({ attention: '1' })).toEqual([short.id])
  expect(await found({ q: deposit.id, attention: '1' })).toEqual([])
  expect(await words(pathOf(short))).toMatch(
    /5 USDC arrived.*earlier estimate.*Still held 5.00.*Funds mismatched/,
  )

  const waiting = await s.begin('deposit', { amount: '100' })
  await s.anchor.hold(waiting.id, { message: 'Dear Ms Okafor', actor: HOSTILE })
  expect(JSON.stringify(await s.anchor.transaction(waiting.id))).toMatch(/123456789/)
  expect(await page(pathOf(waiting))).not.toMatch(/Okafor|123456789|<script/)

  const wallet = await signInTo(s.anchor, s.user)
  for (let i = 0; i < 48; i++) {
    await wallet.post('/sep24/transactions/deposit/interactive', { asset_code: 'USDC' })
  }
  const first = await page('/transactions')
  expect(idsOn(first)).toHaveLength(50)
  expect(idsOn(await page(/"\/admin([^"]+)">Older/.exec(first)[1]))).toEqual([deposit.id])
})

test('a refund says where it goes, and is sent once however often its form is', async () => {
  const { s, ask, act, words, offered } = await openOffice()
  const short = await s.withdrawal({ amount: '50' })
  expect(await offered(short)).toEqual(['Recover', 'Refund', 'Set amounts'])
  expect((await ask(short, 'refund', { amount: '51' })).words).toContain('within the 50')

  const part = await ask(short, 'refund', { amount: '10', fee: '1', to: '' })
  expect(part.words).toMatch(new RegExp(`10.00 USDC .* To ${s.user.address} .* Left after 39.00`))
  s.expectBalance(s.user, '950')
  expect((await Promise.all([part.send(), part.send()])).sort()).toEqual([303, 409])
  await s.until(short, ({ sending }) => !sending)
  expect(await part.send()).toBe(409)
  await act(short, 'refund')
  await s.until(short, 'refunded')
  s.expectBalance(s.user, '999')
  expect(await words(pathOf(short))).toMatch(/Refunds 10.00 USDC , and a fee of 1.00.*by dashboard/)
  expect(await offered(short)).toEqual([])
})

test('an operator holds, recovers, prices, matches, dismisses, fails and expires', async () => {
  const { s, act, ask, offered } = await openOffice()
  const [first, second] = [await s.begin('withdrawal', { amount: '100' }), await s.begin('deposit')]
  expect(await offered(first)).toEqual(['Hold', 'Expire', 'Fail'])
  expect((await ask(first, 'dismiss')).words).toContain('does not apply')
  await act(second, 'expire')
  await s.until(second, 'expired')

  await s.payFor(first, { memo: undefined })
  const [stray] = await s.attention()
  await act(first, 'hold')
  await act(stray, 'match', { transaction: first.id })
  await act(first, 'fail')
  await act(first, 'setAmounts', { amountOut: '97', fee: '3' })
  await act(first, 'recover')
  await s.until(first, 'completed')
  expect(s.bankPaid()).toEqual(['payout 97 USD'])

  await s.payFor(first)
  const [again] = await s.attention()
  expect((await ask(again, 'match', { transaction: first.id })).words).toContain('already')
  await act(again, 'dismiss')
  await s.attention(0)
})

test('an operator records a payment in a gap, and resolves a send that the bank is silent on', async () => {
  const silent = ({ bank }) => ({ bank: { ...bank.hooks, pay: () => Promise.reject(new Error()) } })
  const { s, act, ask } = await openOffice(silent, { historyLedgers: 20 })
  const withdrawal = await s.begin('withdrawal', { amount: '100' })
  await s.anchor.close()
  const hash = await s.payFor(withdrawal)
  await s.pause(200_000)
  s.restart()
  const [gap] = await s.attention()
  const payment = { hash, from: s.user.address, amount: '100', memo: withdrawal.memo.value }
  await act(gap, 'recordMissedPayment', payment)
  await act(gap, 'dismiss')

  await s.until(withdrawal, ({ needsAttention }) => needsAttention)
  expect(await (await ask(withdrawal, 'resolve')).send()).toBe(400)
  await act(withdrawal, 'resolve', { sent: 'yes', externalId: 'wire 7' })
  expect(await s.until(withdrawal, 'completed')).toMatchObject({ externalId: 'wire 7' })
})

test("beside a gate, it has the gate's sign-in, CSRF check and headers", async () => {
  const s = await openScene()
  const { gate, buy } = await openShop(s, { store: s.store('anchor') })
  const [payment, short] = [await buy(), await s.withdrawal({ amount: '50' })]
  const { send, post, page, words, signIn } = mount({ gate, anchor: s.anchor })
  const path = pathOf(short, 'refund')
  expect([(await send(path)).status, (await post(path, {})).status]).toEqual([401, 401])
  const next = `/admin${pathOf(short)}`
  expect((await signIn(TOKEN, { next })).headers.get('Location')).toBe(next)

  expect(await page('')).toMatch(/<title>Revenue.*Transactions <span class="count"[^>]*>1</s)
  expect(await words('/payments')).toContain(payment.id.slice(-6))
  const [session] = await gate.audit.sessions({ initiator: s.user.address })
  expect(idsOn(await page(`/sessions/${session.id}`))).toContain(short.id)
  const policyOf = async (path) => (await send(path)).headers.get('Content-Security-Policy')
  expect(await policyOf(path)).toBe(`${await policyOf('/payments')}`)

  const fields = fieldsOf(await page(path))
  const refused = [
    post(path, { ...fields, csrf: 'stale' }),
    post(path, fields, { Origin: 'https://other.test' }),
    post(path, { ...fields, version: '' }),
    send('/transactions/unknown'),
  ]
  expect((await Promise.all(refused)).map(({ status }) => status)).toEqual([403, 403, 400, 404])
  expect(await s.anchor.transaction(short.id)).toMatchObject({ version: short.version })
})
