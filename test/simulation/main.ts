import { parseArgs } from 'node:util'
import { simulate } from './simulate.ts'

// A long run is many short ones with consecutive seeds, so that a failure is quick to repeat.
const PURCHASES_PER_SEED = 250

const { values } = parseArgs({
  options: {
    purchases: { type: 'string', default: '1000' },
    seed: { type: 'string', default: `${Date.now()}` },
  },
})
const [purchases, firstSeed] = [Number(values.purchases), Number(values.seed)]
if (!(purchases > 0 && Number.isInteger(firstSeed))) {
  throw new Error('--purchases and --seed take whole numbers.')
}

const totals = {}
for (let done = 0, seed = firstSeed; done < purchases; seed++) {
  const size = Math.min(PURCHASES_PER_SEED, purchases - done)
  const { tally } = await simulate(seed, size)
  for (const [name, count] of Object.entries(tally)) totals[name] = (totals[name] ?? 0) + count
  done += size
  console.log(`seed ${seed} passed: ${done} of ${purchases} purchases`)
}
console.table(Object.fromEntries(Object.entries(totals).sort()))
