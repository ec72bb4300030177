// Asks the user in a terminal. Prompts go to stderr, so that stdout holds only the result.

import { confirm, isCancel, select, text } from '@clack/prompts'
import { messageOf, TollgateError } from '../../../errors.ts'
import type { KycRequest } from '../../../ramp/index.ts'
import { ALIASES, mainNameOf } from '../../../sep/sep9.ts'
import type { Field } from '../../../sep/sep12.ts'
import { UsageError } from '../../failure.ts'
import { note, plain } from '../../output.ts'
import { type Fields, isDate, uploadAt } from './fields.ts'

const output = process.stderr
/** Shorter answers, such as a state's code, also occur in ordinary words and figures. */
const MIN_HIDDEN_LENGTH = 3

export const hasTerminal = () => Boolean(process.stdin.isTTY && output.isTTY)
export const interrupted = () => new TollgateError('interrupted', 'Interrupted.')

export function assertCanAsk(yes: boolean | undefined): void {
  if (yes || hasTerminal()) return
  throw new UsageError('There is no terminal to ask in. Pass --yes to go on without being asked.')
}

export const agrees = async (message: string, signal?: AbortSignal) =>
  (await confirm({ message, initialValue: false, output, ...(signal && { signal }) })) === true

/** Asks the user to pick one of several things. */
export async function picked<Item>(
  message: string,
  choices: { item: Item; label: string }[],
  signal: AbortSignal,
): Promise<Item> {
  const options = choices.map(({ label }, value) => ({ value, label: plain(label) }))
  const answer = await select({ message, options, output, signal })
  const choice = isCancel(answer) ? undefined : choices[answer]
  if (!choice) throw interrupted()
  return choice.item
}

/** Answers an anchor's KYC questions from the given fields, and prompts for the rest. */
export class Answers {
  readonly #given: Fields
  readonly #used = new Set<string>()
  readonly #texts = new Set<string>()

  constructor(given: Fields) {
    this.#given = new Map([...given].map(([name, value]) => [mainNameOf(name), value]))
    for (const value of given.values()) if (typeof value === 'string') this.#texts.add(value)
  }

  /** The given fields, under each of their SEP-9 names. */
  get given() {
    const aliased = [...ALIASES].map(([alias, name]) => [alias, this.#given.get(name)] as const)
    return Object.fromEntries([...this.#given, ...aliased.filter(([, value]) => value)])
  }

  async to({ anchor, party, fields, message }: KycRequest, signal: AbortSignal) {
    const answers: Fields = new Map()
    let hasAsked = false
    for (const [name, field] of Object.entries(fields)) {
      const key = `${anchor} ${party} ${name}`
      // One set of answers cannot be both parties' of a remittance, so it is the sender's.
      let answer = party === 'receiver' ? undefined : this.#given.get(mainNameOf(name))
      // An anchor that asks for a field again has refused its answer.
      if (hasTerminal() && (answer ? this.#used.has(key) : true) && !(field.optional && answer)) {
        const whose = party === 'user' ? 'you' : `the ${party}`
        if (!hasAsked) note(this.hiddenIn(`${anchor} asks about ${whose}. ${message ?? ''}`))
        hasAsked = true
        answer = await this.#prompt(name, field, signal)
      }
      this.#used.add(key)
      if (answer) answers.set(name, answer)
    }
    return Object.fromEntries(answers)
  }

  /** Takes the user's answers out of an anchor's text, which may repeat them. */
  hiddenIn(said: string): string {
    const texts = [...this.#texts].filter(({ length }) => length >= MIN_HIDDEN_LENGTH)
    return texts
      .sort((a, b) => b.length - a.length)
      .map((each) => each.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'))
      .map((each) => new RegExp(`(?<![\\p{L}\\d_])${each}(?![\\p{L}\\d_])`, 'giu'))
      .reduce((rest, pattern) => rest.replace(pattern, '…'), said)
  }

  async #prompt(name: string, field: Field, signal: AbortSignal) {
    const { type, description, choices, optional } = field
    const hints = [
      type === 'binary' && "a file's path",
      type === 'date' && 'YYYY-MM-DD',
      optional && 'optional',
    ].filter(Boolean)
    const label = `${this.hiddenIn(description) || name} (${[name, ...hints].join(', ')})`
    const common = { message: label, output, signal }
    function validate(typed = '') {
      if (!typed.trim()) return optional ? undefined : 'The anchor needs this.'
      if (type === 'date' && !isDate(typed.trim())) return 'Write it as YYYY-MM-DD.'
      try {
        return void (type === 'binary' && uploadAt(typed.trim(), name))
      } catch (error) {
        return messageOf(error)
      }
    }
    const options = [...(choices ?? []), ...(optional ? [''] : [])]
    const answer = choices?.length
      ? await select({
          ...common,
          options: options.map((value) => ({ value, label: value || 'None' })),
        })
      : await text({ ...common, validate })
    if (isCancel(answer)) throw interrupted()
    if (choices?.length) return answer
    const typed = answer.trim()
    this.#texts.add(typed)
    return typed && type === 'binary' ? uploadAt(typed, name) : typed
  }
}
