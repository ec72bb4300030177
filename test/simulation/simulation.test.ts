import { expect, test } from 'vitest'
import { simulate } from './simulate.ts'

// biome-ignore format: a list
const MUST_HAPPEN = [
  'crashes', 'cheats', 'paid, not served', 'client restarts', 'spends released', 'spends on tokens',
  'spends ended after a crash', 'closes by a buyer', 'closes when idle', 'operator closes',
  'balance returned', 'samples equal to the ledger',
]

test('the promises hold through 180 purchases, as many prepaid calls and three mixes of faults', async () => {
  const tallies = []
  for (const seed of [1, 2, 3]) tallies.push((await simulate(seed, 60)).tally)
  // A run in which nothing happened would hold them too.
  const total = (name) => tallies.reduce((sum, tally) => sum + (tally[name] ?? 0), 0)
  expect(total('served')).toBeGreaterThan(72)
  expect(MUST_HAPPEN.filter((name) => total(name) === 0)).toEqual([])
})

test('a seed repeats its run exactly', async () => {
  expect(await simulate(4, 20)).toEqual(await simulate(4, 20))
})
