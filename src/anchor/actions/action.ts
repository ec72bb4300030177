// What the actions share. An action is how the business moves a transaction, whether from its own
// code, the command, the dashboard or the JSON-RPC API.

import * as z from 'zod/mini'
import { integer, line, parseOptions } from '../../options.ts'
import { type Memo, parseMemo } from '../../stellar/memo.ts'
import type { TransactionRecord } from '../../store/anchor/record.ts'
import { AnchorError } from '../errors.ts'
import type { Parts } from '../parts.ts'
import type { Move } from '../transactions/books.ts'
import { type Transaction, toTransaction } from '../transactions/transaction.ts'

export type ActionOptions = {
  /** Shown to the user until the status changes. */
  message?: string | undefined
  /** Who the audit entry names. @default 'operator' */
  actor?: string | undefined
  /** Refuses the action unless the transaction is at this version, so that a repeat does nothing. */
  version?: number | undefined
  /** By when the user has to act, in milliseconds since the epoch. */
  actionRequiredBy?: number | undefined
}

/** Gives the transaction as the action left it, or throws an `AnchorError` and changes nothing. */
export type Action<Options = unknown> = object extends Options
  ? (id: string, options?: Options & ActionOptions) => Promise<Transaction>
  : (id: string, options: Options & ActionOptions) => Promise<Transaction>

export const time = integer(0, 2 ** 48 - 1)
export const externalId = line(200)
export const hash = z
  .string()
  .check(z.regex(/^[0-9a-f]{64}$/i, 'must be a hash in hex'), z.toLowerCase())
export const memo = z.pipe(
  z.pipe(
    z.strictObject({ type: z.string(), value: z.string() }),
    z.transform(({ type, value }) => parseMemo(type, value)),
  ),
  z.custom<Memo>(Boolean, 'must be an id, a text of up to 28 bytes, or a hash in base64'),
)

const common = z.looseObject({
  message: z.optional(z.string().check(z.maxLength(2000))),
  actor: z._default(line(200), 'operator'),
  version: z.optional(integer(1)),
  actionRequiredBy: z.optional(time),
})

/** Builds an action. `decide` gives its steps, of which the first is the named transaction's. */
export function action<Shape extends z.core.$ZodShape>(
  { books, cipher }: Parts,
  shape: Shape,
  decide: (
    record: TransactionRecord,
    options: z.output<z.ZodMiniObject<Shape, z.core.$strict>>,
  ) => Move | Move[] | Promise<Move | Move[]>,
) {
  const schema = z.strictObject(shape)
  return async (id: string, given: unknown = {}): Promise<Transaction> => {
    const { message, actor, version, actionRequiredBy, ...rest } = parseOptions(common, given)
    const options = parseOptions(schema, rest)
    const record = await books.update(id, async (record) => {
      if (version !== undefined && version !== record.version) {
        throw new AnchorError(
          'transaction-changed',
          `Transaction ${id} has changed. Look at it again.`,
        )
      }
      const [first, ...others] = [await decide(record, options)].flat()
      if (!first) return []
      const patch = { ...first.patch, ...(actionRequiredBy !== undefined && { actionRequiredBy }) }
      const personal = { ...first.personal, ...(message !== undefined && { message }) }
      return [{ ...first, patch, personal }, ...others].map((move) => ({ ...move, actor }))
    })
    return toTransaction(record, cipher)
  }
}
