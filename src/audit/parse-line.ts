import type { Checkpoint } from './checkpoint.ts'
import { type BooksLine, MalformedLine } from './lines.ts'

type Check = (value: unknown) => boolean
type Shape = [field: string, check: Check][]

const text: Check = (value) => typeof value === 'string'
const textOrNull: Check = (value) => value === null || text(value)
const whole: Check = Number.isSafeInteger
const shape = (checks: Record<string, Check>): Shape => Object.entries(checks)

// biome-ignore format: a list
const CHECKPOINT = shape({
  entry: whole, hash: text, time: whole, attestor: text, signature: text, anchor: textOrNull,
})

// Only types are checked here. Verification checks the values against hashes and signatures.
// biome-ignore format: a table
const SHAPES = new Map<unknown, Shape>([
  ['start', shape({ entries: (count) => whole(count) && Number(count) >= 0 })],
  ['entry', shape({
    id: whole, session: whole, index: whole, type: text, status: text, actor: text, time: whole,
    payment: textOrNull, result: text, hash: text,
  })],
  ['payment', shape({ id: text })],
  ['balance', shape({ id: text })],
  ['spend', shape({
    balance: text, position: whole, id: text, gate: text, request: text, most: text,
    signature: text, cost: textOrNull, route: text, time: whole,
  })],
  ['moved', shape({ id: text })],
  ['checkpoint', CHECKPOINT],
  ['end', []],
])

type Fields = Record<string, unknown>

const badField = (fields: Fields, checks: Shape) =>
  checks.find(([name, check]) => !check(fields[name]))?.[0]

/** Reads line `number` of an export. */
export function parseLine(json: string, number: number): BooksLine {
  let line: Fields | null
  try {
    line = JSON.parse(json)
  } catch {
    throw new MalformedLine(number, 'is not JSON')
  }
  const checks = SHAPES.get(line?.kind)
  if (!line || !checks) throw new MalformedLine(number, 'has no `kind` that an export uses')
  if (line.kind === 'start' && line.format !== 1) {
    throw new MalformedLine(number, 'names a format that this version does not read')
  }
  const field = badField(line, checks)
  if (field) throw new MalformedLine(number, `has no valid \`${field}\``)
  return line as BooksLine
}

/** Reads a parsed value as a checkpoint, if it has the right fields. `anchor` may be left out. */
export function checkpointIn(value: unknown): Checkpoint | undefined {
  const fields = { anchor: null, ...(value as Fields) }
  return badField(fields, CHECKPOINT) ? undefined : (fields as Checkpoint)
}
