import * as fc from 'fast-check'
import { SIGNINGS } from '../sandbox/cases/entries.ts'
import { PARTIES } from '../sandbox/cases/parties.ts'
import { UNIT } from '../sandbox/world.ts'

/** The ordinary value half of the time, so that a case has few faults and gets far. */
const mostly = (ordinary, values) => fc.oneof(fc.constant(ordinary), fc.constantFrom(...values))

/** Only these can sign an envelope. */
const SOURCES = ['account', 'multisig', 'no master key', 'deauthorised', 'no trustline']

const transfers = fc
  .record({
    seed: fc.nat(),
    asset: fc.constantFrom('USDC', 'XLM', 'LONGERCODE', 'GUARDED', 'CLAWBACK'),
    from: mostly('account', Object.keys(PARTIES)),
    to: fc.constantFrom('self', ...Object.keys(PARTIES)),
    amount: mostly(UNIT, [
      -1n,
      0n,
      1n,
      99n * UNIT,
      100n * UNIT,
      101n * UNIT,
      2n ** 63n,
      2n ** 127n - 1n,
    ]),
    credentials: fc.constantFrom('source', 'V1', 'V2'),
    signing: mostly('valid', Object.keys(SIGNINGS)),
  })
  .filter(({ credentials, from }) => credentials !== 'source' || SOURCES.includes(from))

/** Mixtures of faults, which show whether they are found in the same order. */
export const randomCases = (seed, numRuns) =>
  fc.sample(transfers, { seed, numRuns, unbiased: true })
