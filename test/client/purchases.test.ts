import { inspect } from 'node:util'
import { TransactionBuilder } from '@stellar/stellar-sdk'
import { Credential } from 'mppx'
import { describe, expect, test } from 'vitest'
import { NotServedError, purchaseOf, receiptOf } from '../../src/client/index.ts'
import { MODES, PRICE } from '../support/world.ts'
import { failureOf, openMarket } from './market.ts'

const answer = (status) => new Response('', { status })
const distinct = (requests, name) => new Set(requests.map(({ headers }) => headers.get(name)))

describe.each(MODES)('%s', (mode) => {
  test('the same credential and key go again after a 5xx and a 429, whatever `retry` says', async () => {
    const faults = [500, 429, 408, 502, 503]
    const front = ({ paid, tries }, pass) =>
      paid && tries <= 5 ? answer(faults[tries - 1]) : pass()
    const { client, url, sellerBalance, paidRequests } = await openMarket({ mode, front })
    const response = await client({ retry: { attempts: 1 } }).fetch(url, { method: 'POST' })
    expect([response.status, sellerBalance(), paidRequests().length]).toEqual([200, PRICE, 6])
    expect(distinct(paidRequests(), 'Authorization').size).toBe(1)
    expect([...distinct(paidRequests(), 'Idempotency-Key')]).toEqual([purchaseOf(response).id])
  })

  test('a paid 404 reaches the caller, who can learn which transaction paid for it', async () => {
    const { client, url, sandbox } = await openMarket({ mode, handler: (c) => c.text('none', 404) })
    const response = await client().fetch(url)
    expect([response.status, await response.text()]).toEqual([404, 'none'])
    expect(receiptOf(response)).toBeUndefined()
    expect(await purchaseOf(response).check()).toMatchObject({
      state: 'paid',
      transaction: sandbox.transactions()[0].hash,
    })
  })

  test('after 2 minutes it says so, and a later client collects the purchase', async () => {
    let down = true
    async function front({ paid }, pass) {
      const response = await pass()
      return paid && down ? answer(502) : response
    }
    const handler = async (c) => c.text(`for ${await c.req.text()}`)
    const { client, url, clock, sellerBalance, shop, sponsor } = await openMarket({
      mode,
      front,
      handler,
    })
    const [first, start] = [client(), clock.now()]
    const error = await failureOf(first.fetch(url, { method: 'POST', body: 'é' }))
    expect(error).toBeInstanceOf(NotServedError)
    expect((clock.now() - start) / 60_000).toBeCloseTo(2, 0)
    expect([first.unfinished(), (await error.purchase.check()).state]).toEqual([
      [error.purchase],
      'paid',
    ])

    down = false
    const response = await client({ account: sponsor }).resume(error.purchase.save())
    expect([await response.text(), sellerBalance(), shop.runs.length]).toEqual(['for é', PRICE, 1])
    expect(receiptOf(response).reference).toBe(error.purchase.transaction)
  })

  test('a purchase that was saved and never sent is paid once by whoever resumes it', async () => {
    const { client, url, sellerBalance, paidRequests } = await openMarket({ mode })
    let saved = ''
    function onPurchase(purchase) {
      saved = purchase.save()
      throw new Error('crash')
    }
    expect((await failureOf(client({ onPurchase }).fetch(url))).message).toBe('crash')
    expect([sellerBalance(), paidRequests()]).toEqual([0n, []])
    for (const _ of [1, 2]) expect(await (await client().resume(saved)).text()).toBe('goods')
    expect(sellerBalance()).toBe(PRICE)
  })

  test('an abort after the credential has left leaves the purchase to be resumed', async () => {
    const { client, url, sandbox, sellerBalance } = await openMarket({ mode })
    const leaving = new AbortController()
    sandbox.onCall(({ method }) => method === 'sendTransaction' && leaving.abort())
    const { fetch, unfinished, resume } = client()
    expect(await failureOf(fetch(url, { signal: leaving.signal }))).toBe(leaving.signal.reason)
    const response = await resume(unfinished()[0].save())
    expect([await response.text(), sellerBalance(), unfinished()]).toEqual(['goods', PRICE, []])
  })
})

test('a resumed purchase that is answered with a redirect follows it, unless told not to', async () => {
  const front = ({ url }, pass) => (url.endsWith('/there') ? new Response('arrived') : pass())
  const { client, url, sellerBalance } = await openMarket({
    front,
    handler: (c) => c.redirect('/there'),
  })
  const saved = []
  await client({ onPurchase: (purchase) => saved.push(purchase.save()) }).fetch(url)
  expect((await client().resume(saved[0], { redirect: 'manual' })).status).toBe(302)
  expect([await (await client().resume(saved[0])).text(), sellerBalance()]).toEqual([
    'arrived',
    PRICE,
  ])
})

test.each(['before', 'after'])(
  'a connection cut %s the gate has it is tried again',
  async (when) => {
    async function front({ paid, tries, cut }, pass) {
      if (!paid || tries > 1) return pass()
      if (when === 'after') await pass()
      return cut()
    }
    const { client, url, sellerBalance, shop, paidRequests } = await openMarket({ front })
    expect([await (await client().fetch(url)).text(), sellerBalance()]).toEqual(['goods', PRICE])
    expect([paidRequests().length, shop.runs.length]).toEqual([2, 1])
  },
)

test('of two purchases at one price, the one that was turned away does not pass for paid', async () => {
  const front = ({ paid, tries }, pass) => (paid && tries === 1 ? answer(403) : pass())
  const { client, url, sellerBalance, clock } = await openMarket({ front })
  const { fetch } = client({ limits: { total: '0.02' } })
  const responses = await Promise.all([fetch(`${url}?a`), fetch(`${url}?b`)])
  await clock.sleep(15_000)
  const standings = await Promise.all(responses.map((response) => purchaseOf(response).check()))
  expect(standings.map(({ state }) => state).toSorted()).toEqual(['paid', 'unpaid'])
  expect([(await fetch(url)).status, sellerBalance()]).toEqual([200, 2n * PRICE])
})

test.each(['pull', 'sponsored'])(
  '%s: a server that always refuses gets two signatures, of which one can land',
  async (mode) => {
    let refuse = () => {}
    const { client, url, shop, sandbox, paidRequests } = await openMarket({
      mode,
      front: () => refuse(),
    })
    refuse = () => shop.fetch(url)
    const response = await client().fetch(url)
    const serials = paidRequests().map(({ headers }) => {
      const { payload } = Credential.deserialize(headers.get('Authorization'))
      const tx = TransactionBuilder.fromXdr(payload.transaction, sandbox.passphrase)
      return mode === 'pull' ? tx.sequence : tx.operations[0].auth[0].credentials.address.nonce
    })
    expect([response.status, serials]).toEqual([402, [serials[0], serials[0]]])
    expect(distinct(paidRequests(), 'Authorization').size).toBe(2)
    expect(await purchaseOf(response).check()).toEqual({ state: 'pending' })
  },
)

test("the caller's own Idempotency-Key is kept", async () => {
  const { client, url, paidRequests } = await openMarket()
  await client().fetch(url, { headers: { 'Idempotency-Key': 'mine' } })
  expect([...distinct(paidRequests(), 'Idempotency-Key')]).toEqual(['mine'])
})

test('logging an error or a purchase shows no credential', async () => {
  const front = ({ paid }, pass) => (paid ? answer(503) : pass())
  const { client, url, paidRequests } = await openMarket({ front })
  const error = await failureOf(client({ resendMs: 0 }).fetch(url, { headers: { Cookie: 'hush' } }))
  const logged = inspect(error, { depth: 9 }) + JSON.stringify(error)
  expect(logged).toContain(error.purchase.id)
  expect(logged).not.toContain(paidRequests()[0].headers.get('Authorization').slice(0, 40))
  expect(logged).not.toContain('hush')
})

test.each(['', '{}', '{"format":2}', undefined])('%j cannot be resumed', async (saved) => {
  const { client } = await openMarket()
  await expect(client().resume(saved)).rejects.toMatchObject({ code: 'invalid-option' })
})
