// The values that the SEPs' answers are made of. Each schema reads what real anchors send, and gives
// the type that the SEP names.

import * as z from 'zod/mini'

/** Writes a number without an exponent, as long as it is below 1e21. */
export function digitsOf(value: number): string {
  const [, sign, first, rest = '', exponent] =
    /^(-?)(\d)(?:\.(\d+))?e-(\d+)$/.exec(`${value}`) ?? []
  return exponent ? `${sign}0.${'0'.repeat(Number(exponent) - 1)}${first}${rest}` : `${value}`
}

/** A schema from a function that gives `undefined` for what it cannot read. */
const reading = <Value>(expected: string, read: (given: unknown) => Value | undefined) =>
  z.pipe(
    z.custom<unknown>((given) => read(given) !== undefined, `must be ${expected}`),
    z.transform((given) => read(given) as Value),
  )

/** A larger number has lost digits in JSON, and as a memo it would name someone else's payment. */
export const text = reading('text', (given) => {
  if (typeof given === 'string') return given
  return Number.isSafeInteger(given) ? `${given}` : undefined
})

function readDecimal(given: unknown): string | undefined {
  // Python writes a zero with seven decimals as `0E-7`.
  const hasExponent = typeof given === 'string' && /^\d(\.\d{1,15})?e-\d{1,2}$/i.test(given)
  const digits = typeof given === 'number' || hasExponent ? digitsOf(Number(given)) : given
  return typeof digits === 'string' && /^\d{1,40}(\.\d{1,60})?$/.test(digits) ? digits : undefined
}

export const decimal = reading('a decimal amount', readDecimal)

export const number = reading('a number', (given) => {
  const value = typeof given === 'string' ? Number(readDecimal(given)) : given
  return typeof value === 'number' && Number.isFinite(value) ? value : undefined
})

export const flag = reading('true or false', (given) => {
  const word = typeof given === 'string' ? given.toLowerCase() : given
  if (word === true || word === 'true') return true
  return word === false || word === 'false' ? false : undefined
})

const TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)(Z|[+-]\d\d:?\d\d)?)?$/

/** Gives the form of `toISOString`. A time with no zone is UTC, as in the SEPs' own examples. */
export const time = reading('an ISO 8601 time', (given) => {
  const [, day, hour = '00:00', zone = 'Z'] = (typeof given === 'string' && TIME.exec(given)) || []
  const date = new Date(`${day}T${hour}${zone.replace(/(\d\d)(\d\d)$/, '$1:$2')}`)
  return day && !Number.isNaN(date.getTime()) ? date.toISOString() : undefined
})

/** A field that may be absent, `null` or empty, all of which give `undefined`. */
export const maybe = <Schema extends z.ZodMiniType>(schema: Schema) =>
  z.optional(
    z.pipe(
      z.transform((given: unknown): unknown => (given === '' ? undefined : (given ?? undefined))),
      z.optional(schema),
    ),
  )

export const fee = z.object({
  total: decimal,
  /** Absent from the old dialect, in which a fee is in the asset that is moved. */
  asset: maybe(text),
  details: maybe(z.array(z.object({ name: text, description: maybe(text), amount: decimal }))),
})

/** Fields that an anchor asks for with a request, by name. The SEPs have deprecated these. */
export const askedFields = z.record(
  z.string(),
  z.object({ description: maybe(text), optional: maybe(flag), choices: maybe(z.array(text)) }),
)

/** The limits and fees of an asset, in that asset. */
export const termsShape = {
  min_amount: maybe(number),
  max_amount: maybe(number),
  fee_fixed: maybe(number),
  fee_percent: maybe(number),
  fee_minimum: maybe(number),
}

/** Reads an answer, or says which field cannot be read. `problem` never quotes the answer's values. */
export function readAnswer<Schema extends z.ZodMiniType>(
  schema: Schema,
  answer: unknown,
): { value: z.output<Schema> } | { field: string; problem: string } {
  const { success, data, error } = schema.safeParse(answer, {
    error: (issue) =>
      issue.code === 'invalid_type' ? `must be of type ${issue.expected}` : 'is not valid',
  })
  if (success) return { value: data }
  const [issue] = error.issues
  return { field: issue?.path.join('.') ?? '', problem: issue?.message ?? 'is not valid' }
}
