import { expect, test } from 'vitest'
import { CALLS, playCall } from './cases/calls.ts'
import { errorOf, outcomeOf, play } from './cases/play.ts'
import { CASES } from './cases/table.ts'

// test/host holds the real host to the same outcomes.

for (const { name, given, outcome } of CASES) {
  test(`${name} gives ${outcome}`, async () => {
    expect(outcomeOf(await play(given))).toBe(outcome)
  })
}

for (const call of CALLS) {
  test(`${call.name} gives ${call.error ?? 'a value'}`, async () => {
    expect(errorOf(await playCall(call))).toBe(call.error)
  })
}
