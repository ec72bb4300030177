// Reads what a business's server writes: amounts as strings or numbers, and nulls for absent fields.

import * as z from 'zod/mini'
import { line } from '../../options.ts'
import { amountOrZero } from '../../sep/common/amounts.ts'

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g

/**
 * Gives each number as its source text, since a double holds fewer digits than an amount, and
 * leaves out nulls. Gives `undefined` for text that is not JSON.
 */
export function parseExactJson(text: string): unknown {
  try {
    // The pattern tells strings from numbers only in valid JSON.
    JSON.parse(text)
    const quoted = text.replace(STRING_OR_NUMBER, (each) => (each[0] === '"' ? each : `"${each}"`))
    return JSON.parse(quoted, (_, value) => value ?? undefined)
  } catch {
    return undefined
  }
}

/** Writes out `1e-7` or `1.5E7`, as many languages print small and large numbers. */
function withoutExponent(given: unknown): unknown {
  const parts =
    typeof given === 'string' && /^(\d{1,30})(?:\.(\d{1,30}))?e([+-]?\d\d?)$/i.exec(given)
  if (!parts) return given
  const [, whole = '', fraction = '', exponent] = parts
  const point = whole.length + Number(exponent)
  if (point <= 0) return `0.${'0'.repeat(-point)}${whole}${fraction}`
  const digits = (whole + fraction).padEnd(point + 1, '0')
  return `${digits.slice(0, point)}.${digits.slice(point)}`
}

export const decimal = <Schema extends z.ZodMiniType>(schema: Schema) =>
  z.pipe(z.transform(withoutExponent), schema)

export const instant = z.pipe(
  z.iso.datetime({ offset: true, error: 'must be a time such as 2030-01-31T12:00:00Z' }),
  z.transform((text) => Date.parse(text)),
)

export const feeDetails = z.object({
  total: decimal(amountOrZero),
  asset: z.optional(line(100)),
  details: z.optional(
    z
      .array(
        z.object({
          name: line(200),
          description: z.optional(
            z.pipe(
              z.string().check(z.maxLength(1000)),
              z.transform((text) => text || undefined),
            ),
          ),
          amount: decimal(amountOrZero),
        }),
      )
      .check(z.maxLength(20)),
  ),
})
