import { expect, test } from 'vitest'
import { simulate } from './simulate.ts'

test('the promises hold through 300 purchases and three mixes of faults', async () => {
  const tallies = []
  for (const seed of [1, 2, 3]) tallies.push((await simulate(seed, 100)).tally)
  // A run in which nothing happened would hold them too.
  const total = (name) => tallies.reduce((sum, tally) => sum + (tally[name] ?? 0), 0)
  expect(total('served')).toBeGreaterThan(120)
  for (const name of ['crashes', 'cheats', 'paid, not served'])
    expect(total(name)).toBeGreaterThan(0)
})

test('a seed repeats its run exactly', async () => {
  expect(await simulate(4, 20)).toEqual(await simulate(4, 20))
})
