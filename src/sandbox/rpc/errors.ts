import type { z } from 'zod'

export const RPC_CODES = {
  invalidRequest: -32600,
  methodNotFound: -32601,
  invalidParams: -32602,
  internal: -32603,
  crashed: -32003,
}

/** Becomes the `error` of a JSON-RPC reply. */
export class RpcError extends Error {
  readonly code: number

  constructor(code: keyof typeof RPC_CODES, message: string) {
    super(message)
    this.code = RPC_CODES[code]
  }
}

export function readParams<T>(schema: z.ZodType<T>, params: unknown): T {
  const parsed = schema.safeParse(params)
  if (parsed.success) return parsed.data
  const problems = parsed.error.issues.map(({ path, message }) => `${path.join('.')}: ${message}`)
  throw new RpcError('invalidParams', `invalid parameters: ${problems.slice(0, 3).join('; ')}`)
}

/** Gives what `decode` gives, or nothing if it throws. */
export function attempt<T>(decode: () => T): T | undefined {
  try {
    return decode()
  } catch {
    return undefined
  }
}
