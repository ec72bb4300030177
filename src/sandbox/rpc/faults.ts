import type { Clock } from '../../traffic/clock.ts'
import { invalid, wholeNumber } from '../checks.ts'
import type { Fault, RpcCall } from '../types.ts'
import { attempt } from './errors.ts'
import { METHOD_NAMES } from './methods.ts'

const MAX_FAULTS = 1000
const MAX_MS = 2 ** 31 - 1
const EFFECTS = ['status', 'error', 'result', 'drop', 'delayMs', 'hang'] as const

type Active = { fault: Fault; remaining: number; until: number }

/** The injected faults that are in force, oldest first. */
export class Faults {
  readonly #clock: Clock
  readonly #active = new Set<Active>()

  constructor(clock: Clock) {
    this.#clock = clock
  }

  add(fault: Fault): () => void {
    check(fault)
    this.#forgetExpired()
    if (this.#active.size >= MAX_FAULTS) {
      throw invalid(`At most ${MAX_FAULTS} faults can be in force; remove some first`)
    }
    const until = this.#clock.now() + (fault.forMs ?? Infinity)
    const active = { fault: { ...fault }, remaining: fault.times ?? Infinity, until }
    this.#active.add(active)
    return () => void this.#active.delete(active)
  }

  /** Returns the first fault that matches the call, and uses up one of its `times`. */
  take(call: RpcCall): Fault | undefined {
    this.#forgetExpired()
    for (const active of this.#active) {
      const { method = call.method, when } = active.fault
      if (method !== call.method || (when && !when(call))) continue
      if (--active.remaining === 0) this.#active.delete(active)
      return active.fault
    }
    return undefined
  }

  #forgetExpired(): void {
    for (const active of this.#active) {
      if (active.until <= this.#clock.now()) this.#active.delete(active)
    }
  }
}

function check(fault: Fault): void {
  if (EFFECTS.filter((effect) => fault?.[effect] !== undefined).length !== 1) {
    throw invalid(`A fault needs exactly one of ${EFFECTS.join(', ')}`)
  }
  const { method, times, forMs, when, status, headers, error, result, drop, delayMs, hang } = fault
  if (method !== undefined && !METHOD_NAMES.includes(method)) {
    throw invalid(`method must be one of ${METHOD_NAMES.join(', ')}`)
  }
  if (times !== undefined) wholeNumber('times', times, 1, Number.MAX_SAFE_INTEGER)
  if (status !== undefined) wholeNumber('status', status, 400, 599)
  for (const [name, ms] of Object.entries({ forMs, delayMs })) {
    if (ms !== undefined && !(typeof ms === 'number' && ms >= 0 && ms <= MAX_MS)) {
      throw invalid(`${name} must be a number of milliseconds from 0 to ${MAX_MS}`)
    }
  }
  if (when !== undefined && typeof when !== 'function') throw invalid('when must be a function')
  if (headers && !attempt(() => new Headers(headers))) throw invalid('headers must be HTTP headers')
  if (
    error !== undefined &&
    !(Number.isInteger(error?.code) && typeof error.message === 'string')
  ) {
    throw invalid('error must have a whole number as its code, and a message')
  }
  if (result !== undefined && typeof result !== 'object' && typeof result !== 'function') {
    throw invalid('result must be an object or a function')
  }
  if (drop !== undefined && drop !== 'request' && drop !== 'reply') {
    throw invalid("drop must be 'request' or 'reply'")
  }
  if (hang !== undefined && hang !== true) throw invalid('hang must be true')
}
