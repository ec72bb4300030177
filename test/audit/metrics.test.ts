import { expect, test } from 'vitest'
import { emptyAccounts, signedBuyers, sponsoredShop } from '../crowd/crowd.ts'
import { onFirstSend } from '../support/sales.ts'
import { openWorld } from '../support/world.ts'

const SAMPLE = /^tollgate_\w+(\{\w+="[^"]+"(,\w+="[^"]+")*\})? [\d.]+$/

async function scrape(gate) {
  const lines = (await gate.metrics()).trimEnd().split('\n')
  const samples = lines.filter((line) => !/^# (HELP|TYPE) tollgate_\w+ \w/.test(line))
  for (const sample of samples) expect(sample).toMatch(SAMPLE)
  return Object.fromEntries(
    samples.map((line) => line.slice(9).split(' ')).map(([name, n]) => [name, Number(n)]),
  )
}

test('the metrics count what happened', async () => {
  const world = await openWorld()
  const { sandbox } = world
  const shop = sponsoredShop(
    world,
    { channels: emptyAccounts(world, 2) },
    { handler: (c, run) => c.text('', run === 1 ? 200 : 404) },
  )
  const [first, second] = await signedBuyers(world, shop, 2)
  await shop.fetch(shop.url, { headers: { Authorization: 'Payment junk' } })
  sandbox.inject({ method: 'simulateTransaction', status: 429, times: 1 })
  const during = new Promise((resolve) => onFirstSend(world, () => resolve(scrape(shop.gate))))
  await first()
  await second()

  expect(await during).toMatchObject({
    channels: 2,
    channels_in_use: 1,
    'payments_open{state="settling"}': 1,
  })
  const after = await scrape(shop.gate)
  expect(after).toMatchObject({
    challenges_total: 3,
    'refusals_total{reason="malformed-credential"}': 1,
    'payments_total{state="paid"}': 2,
    'payments_total{state="delivered"}': 1,
    'payments_open{state="owed"}': 1,
    'settle_seconds_bucket{le="7.5"}': 2,
    'settle_seconds_bucket{le="1"}': 0,
    settle_seconds_count: 2,
    'rpc_calls_total{method="sendTransaction",outcome="ok"}': sandbox.calls.sendTransaction,
    rpc_rate_limited_total: 1,
    channels_in_use: 0,
  })
  expect(after.sponsor_balance_xlm).toBeCloseTo(
    Number(sandbox.balance(world.sponsor.address, 'XLM')) / 1e7 - 1.5,
    6,
  )
})

test('a node that hangs costs a scrape its sponsor gauges, and no more', async () => {
  const world = await openWorld()
  world.sandbox.inject({ hang: true })
  const samples = await scrape(world.gate({ mode: 'sponsored' }))
  expect([samples.payments_flagged, samples.sponsor_balance_xlm]).toEqual([0, undefined])
})
