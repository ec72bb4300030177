// Comparisons of our own anchors, held against what their banks pay when a route is run.

import { expect, test } from 'vitest'
import { units } from '../../support/anchor.ts'
import { CORRIDOR, openRoutesWorld } from '../../support/routes.ts'
import { arrivals, nameOf, shown } from './market.ts'

const AWKWARD = {
  'dollars.test': { fiat: 'USD', country: 'US', fee: { percent: '0.7', fixed: '0.11' } },
  'pesos.test': { fiat: 'MXN', country: 'MX', rate: '17.37', fee: { percent: '1.3' } },
}

test('money to money gives the pairs, with a margin in the rate counted', async () => {
  const { ramp } = await openRoutesWorld()
  const answer = await ramp().routes({ from: 'US', to: 'MX', amount: '500', sort: 'cheapest' })
  // Both start from 495 USDC: less 2% at 20, and less 0.1% at 19.
  expect(arrivals(answer)).toEqual(['dollars>pesos 9702', 'dollars>margin 9395.59'])
  expect(answer.routes[0]).toMatchObject({
    kind: 'money-to-money',
    feePercent: 2.98,
    rate: { value: '20', of: 'iso4217:USD', in: 'iso4217:MXN' },
    time: { seconds: 3600, source: 'estimated' },
  })
})

test.each([
  ['USDC', 'MX', '7.77'],
  ['USDC', 'US', '7.77'],
  ['US', 'MX', '123.45'],
  ['MX', 'US', '1234.56'],
])('the bank pays what the route from %s to %s says', async (from, to, amount) => {
  const world = await openRoutesWorld(AWKWARD)
  const ramp = world.ramp({ operatorFee: { percent: '0.3' } })
  const [route] = (await ramp.routes({ from, to, amount })).routes
  await ramp.transfer({ route, onProgress: world.payAtBank })
  expect(world.paidOutBy(route.offRamp.anchor).map(Number.parseFloat)).toEqual([
    Number(route.receive.amount),
  ])
})

test.each([
  { from: 'US', amount: '123.45' },
  { from: 'MX', amount: '1234.56' },
  { from: 'US', tokenAmount: '33.33' },
  { from: 'MX', tokenAmount: '33.33' },
])('the ledger credits what the top-up of %o says', async (question) => {
  const { ramp, sandbox, payer, payAtBank } = await openRoutesWorld(AWKWARD)
  const before = sandbox.balance(payer.address)
  const [route] = (await ramp().routes({ to: 'USDC', ...question })).routes
  const { amountIn } = await ramp().transfer({ route, onProgress: payAtBank })
  // For `tokenAmount` the anchor rounds the money up to a cent, and gives that cent's tokens too.
  const extra = sandbox.balance(payer.address) - before - units(route.receive.amount)
  expect(extra).toBeGreaterThanOrEqual(0n)
  expect(extra).toBeLessThanOrEqual(question.tokenAmount ? units('0.01') : 0n)
  expect(units(amountIn.amount)).toBe(units(route.send.amount))
})

test('a price that needs a sign-in is quoted to a ramp with a key, and unknown without', async () => {
  const { ramp, hosts, anchors } = await openRoutesWorld({ 'pesos.test': CORRIDOR['pesos.test'] })
  hosts.set('pesos.test', (request) =>
    request.url.includes('/price?') && !request.headers.has('Authorization')
      ? Response.json({ type: 'authentication_required' }, { status: 403 })
      : anchors['pesos.test'].anchor.fetch(request),
  )
  const arrives = async (options) =>
    shown((await ramp(options).routes({ from: 'USDC', to: 'MX', amount: '5' })).routes[0].receive)
  expect(await arrives()).toBe('98 MXN quoted')
  expect(await arrives({ signer: undefined })).toBe('null MXN unknown')
})

test('the times of finished transfers decide the fastest, and count in the best', async () => {
  const world = await openRoutesWorld()
  const ramp = world.ramp()
  const compare = async (sort, from = 'USDC') =>
    (await ramp.routes({ from, to: 'MX', amount: '5', sort })).routes
  expect((await compare('fastest')).map(nameOf)).toEqual(['pesos', 'margin'])

  const { createdAt, finishedAt } = await ramp.cashOut({ anchor: 'margin.test', amount: '5' })
  const seconds = Math.ceil((finishedAt - createdAt) / 1000)
  const [margin, pesos] = await compare('fastest')
  expect([nameOf(margin), margin.time]).toEqual(['margin', { seconds, source: 'measured' }])
  expect(pesos.time).toEqual({ seconds: 1800, source: 'estimated' })
  // It gives 94.90 against 98, which costs it 15.8 of the 50 for cost.
  expect(margin.score).toBeCloseTo(34.18 + 30 / (1 + seconds / 3600) + 20, 0)
  const [pair] = await compare('fastest', 'US')
  expect(pair.time).toEqual({ seconds: 1800 + seconds, source: 'estimated' })
})
