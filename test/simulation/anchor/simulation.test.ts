import { expect, test } from 'vitest'
import { simulateAnchor } from './simulate.ts'

// biome-ignore format: a list
const MUST_HAPPEN = [
  'crashes', 'bank replies lost', 'store replies lost', 'deposits paid out', 'withdrawals paid out',
  'receives paid out', 'step refunded', 'step recovered',
]

test("an anchor's promises hold through 60 transfers and a mix of faults", async () => {
  const { tally } = await simulateAnchor(1, 60)
  // A run in which nothing happened would hold them too.
  expect(MUST_HAPPEN.filter((name) => !tally[name])).toEqual([])
})
