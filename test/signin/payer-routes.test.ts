import { Account, MuxedAccount } from '@stellar/stellar-sdk/base'
import { expect, test } from 'vitest'
import { payerRoutes } from '../../src/adapters/signin/index.ts'
import { receiptOf, verifyReceipt } from '../../src/client/index.ts'
import { openWorld } from '../support/world.ts'
import { openStage } from './stage.ts'

async function openShop(options) {
  const stage = await openStage()
  const attestor = stage.sandbox.createAccount()
  const shop = stage.shop({ attestor: attestor.secret, ...options?.(stage) })
  const site = stage.server()
  site.app.route('/my', payerRoutes(shop.gate, site.auth))

  /** Signs in, and gives a function that reads a path as that user. */
  async function as(account, more) {
    const { token } = await stage.signInTo(site, { signer: account.secret, ...more })
    return async (path) => {
      const response = await site.fetch(`/my${path}`, {
        headers: { Authorization: `Bearer ${token}` },
      })
      return { status: response.status, ...(await response.json()) }
    }
  }
  return { ...stage, attestor, shop, site, as, other: stage.sandbox.createAccount({ usdc: '1' }) }
}

test('a payer pages through its own payments, and gets its receipts back', async () => {
  const { shop, client, payer, other, as, attestor } = await openShop()
  const receipts = []
  for (const account of [payer, other, payer, payer]) {
    receipts.push(receiptOf(await client(shop, { account }).fetch(shop.url)))
  }
  const [oldest, theirs, middle, newest] = shop.runs.map(({ id }) => id)
  const read = await as(payer)
  const first = await read('/payments?limit=2')
  const second = await read(`/payments?limit=2&before=${first.next}`)
  expect([first, second].map(({ payments }) => payments.map(({ id }) => id))).toEqual([
    [newest, middle],
    [oldest],
  ])
  expect(second.next).toBeNull()

  const { attestation: _, ...plain } = receipts[0]
  expect(second.payments[0]).toMatchObject({ amount: '0.01', route: 'GET /goods', receipt: plain })
  const { receipt } = await read(`/payments/${oldest}`)
  expect(receipt).toEqual(receipts[0])
  expect(await verifyReceipt(receipt, attestor.address)).toMatchObject({ id: oldest })

  expect((await read(`/payments?payer=${other.address}`)).payments).toHaveLength(3)
  expect((await read(`/payments/${theirs}`)).status).toBe(404)
})

test("a payment that is owed has no receipt, and none of the operator's fields", async () => {
  const { shop, client, payer, as } = await openShop(() => ({ handler: (c) => c.text('', 404) }))
  await client(shop).fetch(shop.url)
  const [payment] = (await (await as(payer))('/payments')).payments
  expect(payment).toMatchObject({ state: 'owed', receipt: null })
  expect(['reason', 'session', 'runs', 'doubt'].filter((name) => name in payment)).toEqual([])
})

test("balances and spends are their payer's alone, and not a shared account's users'", async () => {
  const { shop, client, payer, other, as } = await openShop(({ recipient }) => ({
    prepaid: {},
    refunds: { signer: recipient.secret },
  }))
  const buyer = client(shop, { prepaid: { deposit: '1' } })
  const { reference } = receiptOf(await buyer.fetch(shop.url))
  await buyer.fetch(shop.url)

  const read = await as(payer)
  const [{ balances }, { payments }] = [await read('/balances'), await read('/payments')]
  expect(balances).toMatchObject([{ deposited: '1', spent: '0.02', available: '0.98' }])
  const spends = `/balances/${balances[0].id}/spends`
  expect(await read(`${spends}?limit=1`)).toMatchObject({
    spends: [{ amount: '0.01', receipt: { reference } }],
    next: 1,
  })
  expect(await read(`${spends}?after=1`)).toMatchObject({ spends: [{ position: 2 }], next: null })

  const account = new MuxedAccount(new Account(payer.address, '0'), '0').accountId()
  for (const stranger of [
    await as(other),
    await as(payer, { memo: '0' }),
    await as(payer, { account }),
  ]) {
    expect(await stranger('/payments')).toEqual({ status: 200, payments: [], next: null })
    expect(await stranger('/balances')).toEqual({ status: 200, balances: [], next: null })
    expect((await stranger(`/payments/${payments[0].id}`)).status).toBe(404)
    expect((await stranger(spends)).status).toBe(404)
  }
})

test("the same address's payments on another network stay hidden, in a shared store", async () => {
  const { payer, as, store, site, clock } = await openShop()
  const network = { passphrase: 'Another network' }
  const there = await openWorld({ ...network, clock })
  const account = there.sandbox.createAccount({ secret: payer.secret, usdc: '2' })
  const refunds = { signer: there.recipient.secret }
  const shop = there.shop({ network, store: store(), prepaid: {}, refunds })
  await there.client(shop, { network, account, prepaid: { deposit: '1' } }).fetch(shop.url)
  const [{ id }] = await shop.gate.payments.list({ payer: payer.address })

  const read = await as(payer)
  expect([(await read('/payments')).payments, (await read('/balances')).balances]).toEqual([[], []])
  expect((await read(`/payments/${id}`)).status).toBe(404)
  expect(() => payerRoutes(shop.gate, site.auth)).toThrow("for the gate's network")
})

test('needs a token, and a page of a sensible size', async () => {
  const { site, payer, as } = await openShop()
  for (const path of ['/payments', '/payments/x', '/balances', '/balances/x/spends']) {
    const { status, headers } = await site.fetch(`/my${path}`)
    expect([status, headers.get('Access-Control-Allow-Origin')]).toEqual([403, '*'])
  }
  const read = await as(payer)
  for (const query of ['limit=0', 'limit=201', 'limit=x', 'before=%00']) {
    expect(await read(`/payments?${query}`)).toEqual({
      status: 400,
      error: expect.stringContaining(query.split('=')[0]),
    })
  }
  expect((await read('/payments/%00')).status).toBe(404)
})
