import { Asset, Keypair, Memo, Operation } from '@stellar/stellar-sdk'
import { expect, test } from 'vitest'
import { eventsOf, muxed, newcomer, run, UNIT, USDC_ASSET, world } from './world.ts'

const USDC_NAME = USDC_ASSET.toString()
const XLM_ASSET = Asset.native()

const route = (to) => ({ destination: to.address, sendAsset: USDC_ASSET, destAsset: USDC_ASSET })
const send = (to, options) =>
  Operation.pathPaymentStrictSend({ ...route(to), sendAmount: '2', destMin: '0.1', ...options })
const receive = (to, options) =>
  Operation.pathPaymentStrictReceive({ ...route(to), destAmount: '2', sendMax: '99', ...options })
const KINDS = [
  ['pathPaymentStrictSend', send],
  ['pathPaymentStrictReceive', receive],
]

const land = async (w, operation, settings) =>
  w.land(w.signed(await w.build(w.alice, operation, settings), w.alice))

test.each(KINDS)('%s of one asset is a payment', async (_, pathPay) => {
  const w = await world()
  const landed = await land(w, pathPay(w.bob), { memo: Memo.text('hi') })
  const data = { amount: 2n * UNIT, to_muxed_id: 'hi' }
  expect(eventsOf(landed)).toEqual([
    [['transfer', w.alice.address, w.bob.address, USDC_NAME, data]],
  ])
  expect([w.alice, w.bob].map(({ address }) => w.sandbox.balance(address) / UNIT)).toEqual([8n, 2n])
})

test.each([
  ['send', send, { sendAmount: '20' }],
  ['receive', receive, { destAmount: '2' }],
])('a strict %s trades at each step, and marks only its last event', async (_, pathPay, amount) => {
  const w = await world()
  const { sandbox } = w
  const euros = new Asset('EUR', w.sponsor.address)
  const [alice, bob, EUR] = [w.alice.address, w.bob.address, euros.toString()]
  const first = sandbox.market({ sell: EUR, buy: 'XLM', price: '20' }).address
  const second = sandbox.market({ sell: 'USDC', buy: EUR, price: '0.5' }).address
  const lumens = sandbox.balance(alice, 'XLM')
  const options = { ...amount, sendAsset: XLM_ASSET, path: [euros], destination: muxed(w.bob, 5) }
  const landed = await land(w, pathPay(w.bob, options), { memo: Memo.id('6') })
  expect(eventsOf(landed)[0]).toEqual([
    ['transfer', alice, first, 'native', 20n * UNIT],
    ['transfer', first, alice, EUR, UNIT],
    ['transfer', alice, second, EUR, UNIT],
    ['transfer', second, alice, USDC_NAME, 2n * UNIT],
    ['transfer', alice, bob, USDC_NAME, { amount: 2n * UNIT, to_muxed_id: 5n }],
  ])
  const { offers, last } = landed.resultXdr.result.results[0].tr.value.success
  expect(offers.map(({ orderBook }) => [orderBook.amountBought, orderBook.amountSold])).toEqual([
    [20n * UNIT, UNIT],
    [UNIT, 2n * UNIT],
  ])
  expect(last.amount).toBe(2n * UNIT)
  expect(lumens - sandbox.balance(alice, 'XLM')).toBe(20n * UNIT + 100n)
  expect([alice, bob, second].map((each) => sandbox.balance(each) / UNIT)).toEqual([
    10n,
    2n,
    999_998n,
  ])
  expect([first, second].map((each) => sandbox.balance(each, EUR) / UNIT)).toEqual([999_999n, 1n])
})

test("amounts are rounded in the seller's favour, and held to the payer's limit", async () => {
  const w = await world()
  const seller = w.sandbox.market({ sell: 'USDC', buy: 'XLM', price: '3.3' })
  const pay = (pathPay, options) =>
    run(w, [w.alice], pathPay(w.bob, { sendAsset: XLM_ASSET, ...options }))
  expect(await pay(send, { destMin: '0.6060607' })).toMatch(/SendUnderDestmin$/)
  expect(await pay(send, { destMin: '0.6060606' })).toMatch(/^txSuccess/)
  const destAmount = '0.0000001'
  expect(await pay(receive, { destAmount, sendMax: '0.0000003' })).toMatch(/ReceiveOverSendmax$/)
  expect(await pay(receive, { destAmount, sendMax: '0.0000004' })).toMatch(/^txSuccess/)
  expect(w.sandbox.balance(w.bob.address)).toBe(6_060_607n)
  expect(w.sandbox.balance(seller.address, 'XLM')).toBe(10_002n * UNIT + 4n)
})

test.each(KINDS)('%s needs a market that can fill it', async (kind, pathPay) => {
  const w = await world()
  const operation = pathPay(w.bob, { sendAsset: XLM_ASSET })
  w.sandbox.market({ sell: 'XLM', buy: 'USDC', price: '1' })
  expect(await run(w, [w.alice], operation)).toBe(`txFailed ${kind}TooFewOffers`)
  const seller = w.sandbox.market({ sell: 'USDC', buy: 'XLM', price: '1' })
  const own = { ...seller, key: Keypair.fromSecret(seller.secret) }
  expect(await run(w, [own], operation)).toBe(`txFailed ${kind}OfferCrossSelf`)
  w.sandbox.setBalance(seller.address, 'USDC', '1.9999999')
  expect(await run(w, [w.alice], operation)).toBe(`txFailed ${kind}TooFewOffers`)
  expect(w.sandbox.balance(w.bob.address)).toBe(0n)
})

test('a strict send blames the source first, and a strict receive the destination', async () => {
  const w = await world()
  const [from, to] = [w.account({ usdc: false }), w.account({ usdc: false })]
  expect(await run(w, [from], send(to), receive(to))).toBe(
    'txFailed pathPaymentStrictSendSrcNoTrust pathPaymentStrictReceiveNoTrust',
  )
  expect(await run(w, [w.bob], send(newcomer()), receive(w.alice))).toBe(
    'txFailed pathPaymentStrictSendNoDestination pathPaymentStrictReceiveUnderfunded',
  )
})

test('a market refuses bad options', async () => {
  const { sandbox } = await world()
  const open = (options) => () =>
    sandbox.market({ sell: 'USDC', buy: 'XLM', price: '1', ...options })
  expect(open({ buy: 'USDC' })).toThrow('two different assets')
  expect(open({ buy: sandbox.createToken({ decimals: 7 }) })).toThrow('plain token')
  expect(open({ price: '0' })).toThrow('above 0')
  expect(open({ price: 1 })).toThrow('decimal string')
  expect(() => sandbox.market()).toThrow('currency must be')
})
