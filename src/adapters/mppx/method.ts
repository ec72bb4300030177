import type { Method } from 'mppx'
import type * as z from 'zod/mini'
import { type ChargeRequest, chargePayload, INTENT, METHOD } from '../../protocol/charge.ts'

/**
 * The method's definition for mppx. On a server, the `request` schema also turns a price into base
 * units.
 */
export const methodWith = <Schema extends z.ZodMiniType<ChargeRequest>>(request: Schema) =>
  ({
    name: METHOD,
    intent: INTENT,
    schema: { credential: { payload: chargePayload }, request },
  }) as const satisfies Method.Method
