// Compares the sandbox with the real Soroban host. The host runs protocol 29, with the sandbox's
// fee rates and its own default cost model, while the sandbox reports 28. Plain tokens, envelopes,
// the queue, inclusion fees and refunds are the sandbox's in both runs. `HOST_SEED` and
// `HOST_CASES` choose other random cases.
import { readFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { ACCOUNT } from '../../src/sandbox/ledger/programs.ts'
import { CALLS, playCall } from '../sandbox/cases/calls.ts'
import { errorOf, outcomeOf, play, resourcesOf } from '../sandbox/cases/play.ts'
import { CASES, nameOf } from '../sandbox/cases/table.ts'
import { answered, hostExecutor } from './executor.ts'
import { simulationFacts, transferFacts } from './observe.ts'
import { exchange } from './program.ts'
import { randomCases } from './random.ts'

const SEED = Number(process.env.HOST_SEED ?? 1)
const RANDOM = await randomCases(SEED, Number(process.env.HOST_CASES ?? 150))
/** The sandbox estimates instructions. */
const TOLERANCE = 0.25

/** Plays a case in two sandboxes, and makes sure that just the second ran on the real host. */
async function onBoth(playCase, given) {
  const before = answered.simulate
  const sandbox = await playCase(given)
  expect(answered.simulate).toBe(before)
  const host = await playCase(given, { executor: hostExecutor })
  expect(answered.simulate).toBeGreaterThan(before)
  return { sandbox, host }
}

async function compareTransfer(given) {
  const applied = answered.apply
  const { sandbox, host } = await onBoth(play, given)
  expect(transferFacts(sandbox)).toEqual(transferFacts(host))
  // The sandbox refuses too few read bytes itself, as a validator does before it starts the host.
  if (given.declared !== 'a read byte too few') expect(answered.apply).toBeGreaterThan(applied)
  for (const step of ['recorded', 'enforced'].filter((step) => !host[step].error)) {
    const ratio = resourcesOf(sandbox[step]).instructions / resourcesOf(host[step]).instructions
    expect(Math.abs(ratio - 1), `the error in ${step} instructions`).toBeLessThan(TOLERANCE)
  }
  return outcomeOf(host)
}

test("the sandbox's contract account is account.wat", () => {
  const { wasm } = exchange({
    assemble: readFileSync(new URL('account.wat', import.meta.url), 'utf8'),
  })
  expect(Buffer.from(ACCOUNT.code).toString('base64')).toBe(Buffer.from(wasm).toString('base64'))
})

describe('listed transfers', () => {
  for (const { name, given, outcome } of CASES) {
    test(name, async () => expect(await compareTransfer(given)).toBe(outcome))
  }
})

describe(`random transfers from seed ${SEED}`, () => {
  for (const given of RANDOM) test(nameOf(given), () => compareTransfer(given))
})

describe('other calls', () => {
  for (const call of CALLS) {
    test(call.name, async () => {
      const { sandbox, host } = await onBoth(playCall, call)
      expect(simulationFacts(sandbox)).toEqual(simulationFacts(host))
      expect(errorOf(host)).toBe(call.error)
    })
  }
})
