// Where django-polaris is stricter or older than our anchor. test/runtimes has the real one.

import { expect, test } from 'vitest'
import { failure, openStage, PESOS, units } from './stage.ts'

const refusal = (error) => Response.json({ error }, { status: 400 })

test("a customer's memo goes with its type, and never with an id", async () => {
  const { ramp, order, front, balance } = await openStage({ customers: { fields: ['first_name'] } })
  const memos = new Set()
  front(/customer/, async (request, pass) => {
    const { id, memo, memo_type } =
      request.method === 'GET'
        ? Object.fromEntries(new URL(request.url).searchParams)
        : await request.clone().json()
    if (memo && (id || memo_type !== 'id')) return refusal('invalid memo')
    if (memo) memos.add(memo)
    return pass()
  })
  await ramp().send(order({ sender: { first_name: 'A' }, receiver: { first_name: 'B' } }))
  expect([balance(), memos.size]).toEqual([units('5'), 2])
})

test.each([
  ['topUp', 'destination_asset', '15'],
  ['cashOut', 'source_asset', '5'],
])('%s names the token in full if its code is refused as %s', async (call, parameter, left) => {
  const { ramp, order, front, balance, assetOf } = await openStage(PESOS)
  front(/sep6\/.*-exchange/, (request, pass) => {
    const url = new URL(request.url)
    if (url.searchParams.get(parameter) !== `stellar:${assetOf('USDC')}`) {
      return refusal(`invalid '${parameter}'`)
    }
    url.searchParams.set(parameter, 'USDC')
    return pass(new Request(url, request))
  })
  await ramp()[call](order({ firmQuote: true }))
  expect(balance()).toBe(units(left))
})

test('an exchange that is refused for another reason is not tried again', async () => {
  const { ramp, order, front, count } = await openStage(PESOS)
  front(/withdraw-exchange/, () => refusal('closed today'))
  await expect(ramp().cashOut(order())).rejects.toMatchObject(failure('anchor-refused', /closed/))
  expect(count(/withdraw-exchange/)).toBe(1)
})

test('pages from before SEP-24 had quotes are given the amount in tokens, and no quote', async () => {
  const { ramp, stoppedAt, rewrite, front, openPage } = await openStage(PESOS)
  rewrite(/sep38\/(price|quote)$/, (answer) =>
    Object.assign(answer, { fee: null, total_price: null }),
  )
  const sent = []
  front(/interactive$/, async (request, pass) => {
    const form = await request.clone().formData()
    sent.push(['amount', 'quote_id'].map((name) => form.get(name)))
    return pass()
  })
  for (const call of ['topUp', 'cashOut']) {
    await expect(ramp()[call](stoppedAt('opened', { openPage }))).rejects.toThrow('stopped')
  }
  expect(sent).toEqual([
    ['5', null],
    ['5', null],
  ])
})

test('an anchor whose SEP-38 server lacks its calls is compared and paid by its published fee', async () => {
  const stage = await openStage()
  stage.front(/sep38\/(price|quote)$/, () => Response.json({}, { status: 404 }))
  const ramp = stage.ramp({ anchors: [stage.order().anchor] })
  const [route] = (await ramp.routes({ from: 'USDC', to: 'US', amount: '5' })).routes
  expect(route.receive).toMatchObject({ amount: '4.95', source: 'published' })

  await expect(ramp.cashOut(stage.order({ firmQuote: true }))).rejects.toMatchObject({
    status: 404,
  })
  await ramp.transfer({ route })
  expect([stage.paidOut(), stage.balance()]).toEqual([['4.95 USD'], units('5')])
})

test('an anchor that lists three-letter countries is told the country in that form', async () => {
  const stage = await openStage(PESOS)
  stage.rewrite(/sep38\/info$/, ({ assets }) => {
    for (const asset of assets) asset.country_codes = ['MEX']
  })
  const told = []
  stage.front(/sep38\/(price|quote)$/, async (request, pass) => {
    const url = new URL(request.url)
    if (request.method === 'GET') {
      told.push(url.searchParams.get('country_code'))
      url.searchParams.delete('country_code')
      return pass(new Request(url, request))
    }
    const { country_code, ...rest } = await request.clone().json()
    told.push(country_code)
    return pass(new Request(request, { body: JSON.stringify(rest) }))
  })
  const ramp = stage.ramp({ anchors: [stage.order().anchor] })
  const [route] = (await ramp.routes({ from: 'USDC', to: 'MX', amount: '5' })).routes
  await ramp.transfer({ route })
  expect([told, stage.balance()]).toEqual([['MEX', 'MEX'], units('5')])
})

test('an anchor whose /info adds the issuer to a code is compared and paid', async () => {
  const stage = await openStage()
  stage.rewrite(/sep(6|24)\/info$/, (info) => {
    for (const list of ['withdraw', 'withdraw-exchange']) {
      info[list] &&= { [stage.assetOf('USDC')]: info[list].USDC }
    }
  })
  const ramp = stage.ramp({ anchors: [stage.order().anchor] })
  const [route] = (await ramp.routes({ from: 'USDC', to: 'US', amount: '5' })).routes
  await ramp.transfer({ route })
  expect([stage.paidOut(), stage.balance()]).toEqual([['4.95 USD'], units('5')])
})
