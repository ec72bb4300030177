import { expect, test } from 'vitest'
import { simulate } from './simulate.ts'

test.each([1, 2, 3])(
  'seed %i: the promises hold through 100 purchases and a mix of faults',
  async (seed) => {
    const { tally } = await simulate(seed, 100)
    // A run in which little was paid, or nothing went wrong, would show nothing.
    expect(tally.served).toBeGreaterThan(40)
    for (const name of ['crashes', 'cheats', 'paid, not served'])
      expect(tally[name]).toBeGreaterThan(0)
  },
)

test('a seed repeats its run exactly', async () => {
  expect(await simulate(4, 20)).toEqual(await simulate(4, 20))
})
