import { parseArgs } from 'node:util'
import { simulateAnchor } from './anchor/simulate.ts'
import { simulate } from './simulate.ts'

// A long run is many short ones with consecutive seeds, so that a failure is quick to repeat.
const SIZE_PER_SEED = 250
const SIMULATIONS = { purchases: simulate, transfers: simulateAnchor }

const { values } = parseArgs({
  options: {
    purchases: { type: 'string' },
    transfers: { type: 'string' },
    seed: { type: 'string', default: `${Date.now()}` },
  },
})
const { seed: firstSeed, ...given } = values
const sizes = Object.keys(given).length > 0 ? given : { purchases: '1000', transfers: '1000' }
if (![firstSeed, ...Object.values(sizes)].every((text) => /^\d+$/.test(text))) {
  throw new Error('--purchases, --transfers and --seed take whole numbers.')
}

for (const [unit, wanted] of Object.entries(sizes)) {
  const totals = {}
  for (let done = 0, seed = Number(firstSeed); done < Number(wanted); seed++) {
    const size = Math.min(SIZE_PER_SEED, Number(wanted) - done)
    const { tally } = await SIMULATIONS[unit](seed, size)
    for (const [name, count] of Object.entries(tally)) totals[name] = (totals[name] ?? 0) + count
    done += size
    console.log(`seed ${seed} passed: ${done} of ${wanted} ${unit}`)
  }
  console.table(Object.fromEntries(Object.entries(totals).sort()))
}
