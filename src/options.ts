import * as z from 'zod/mini'
import { ConfigError } from './errors.ts'
import { type Clock, systemClock } from './traffic/clock.ts'

/** Checks options against a schema. The error names the option and never repeats its value. */
export function parseOptions<Schema extends z.ZodMiniType>(
  schema: Schema,
  options: unknown,
): z.output<Schema> {
  const parsed = schema.safeParse(options, { error: explain })
  if (parsed.success) return parsed.data
  const [issue] = parsed.error.issues
  const path = [...(issue?.path ?? []), ...(issue?.code === 'unrecognized_keys' ? issue.keys : [])]
  throw invalidOption(path.join('.') || 'options', issue?.message ?? 'is not valid')
}

export const invalidOption = (name: string, problem: string) =>
  new ConfigError('invalid-option', `\`${name}\` ${problem}.`)

/** Says what is wrong, for an issue whose schema has no message of its own. */
export function explain(issue: z.core.$ZodRawIssue): string {
  if (issue.code === 'unrecognized_keys') return 'is not a known option'
  if (issue.input === undefined) return 'is required'
  if (issue.code === 'invalid_type') return `must be of type ${issue.expected}`
  if (issue.code === 'too_small') return `must be at least ${issue.minimum}`
  if (issue.code === 'too_big') return `must be at most ${issue.maximum}`
  if (issue.code === 'invalid_value') return `must be one of: ${issue.values.join(', ')}`
  return 'is not valid'
}

export const integer = (min: number, max = 2 ** 31 - 1) => z.int().check(z.gte(min), z.lte(max))

/** True for a single line of text, which every database can store and a log can print safely. */
export const isLine = (text: unknown, maxLength: number): text is string =>
  typeof text === 'string' &&
  text !== '' &&
  text.length <= maxLength &&
  !/[\p{Cc}\p{Cs}]/u.test(text)

export const line = (maxLength: number) =>
  z.custom<string>(
    (text) => isLine(text, maxLength),
    `must be 1 to ${maxLength} characters, on one line`,
  )

/** True for an http(s) URL with no user name or password. */
export const isWebUrl = (text: string) =>
  /^https?:\/\/[^/@]+(\/|$)/i.test(text) && URL.canParse(text)

export const callback = <Fn>() =>
  z.custom<Fn>((value) => typeof value === 'function', 'must be a function')

export const hasMethod = <Name extends string>(
  value: unknown,
  name: Name,
): value is Record<Name, () => unknown> =>
  typeof value === 'object' && value !== null && typeof Reflect.get(value, name) === 'function'

export const clockOption = z._default(
  z.custom<Clock>(
    (value) => hasMethod(value, 'now') && hasMethod(value, 'after'),
    'must have the methods `now` and `after`',
  ),
  () => systemClock,
)

export const signalOption = z.optional(
  z.instanceof(AbortSignal, { error: 'must be an AbortSignal' }),
)
