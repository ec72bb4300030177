import { copyFileSync } from 'node:fs'
import { join } from 'node:path'
import { fillBooks, multiplyBooks } from '../books.ts'
import { median, openMarket } from '../market.ts'

const CROWD = 500
const ROUNDS = 3

export async function fullStore({ directory, report }) {
  const markets = []
  const stores = ['small.db', 'large.db'].map((name) => join(directory, name))
  fillBooks(stores[0], 10_000)
  copyFileSync(...stores)
  multiplyBooks(stores[1], 100)
  for (const store of stores) {
    const market = await openMarket({ channels: CROWD, store })
    await market.crowd(CROWD)
    markets.push({ ...market, costs: [] })
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const { servedCrowd, costs } of markets) costs.push((await servedCrowd(CROWD)).cpuMsEach)
  }
  await Promise.all(markets.map(({ close }) => close()))

  const [small, large] = markets.map(({ costs }) => median(costs))
  report({
    work: 'CPU per payment with 1,000,000 in the store',
    target: '1.5 times that with 10,000',
    measured: `${(large / small).toFixed(2)} times: ${large.toFixed(2)} ms against ${small.toFixed(2)} ms`,
    holds: large <= 1.5 * small,
  })
}
