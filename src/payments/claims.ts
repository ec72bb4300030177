// A claim is a unique key that one payment holds in the store, so that no challenge, transfer or
// nonce pays twice. All modes, routes and processes share the same keys.

export const challengeClaim = (id: string) => `challenge:${id}`

/** Uses the inner hash, since anyone can wrap a transaction in any number of fee bumps. */
export const transferClaim = (innerHash: string, payer: string, position = 0) =>
  `transfer:${innerHash}:${payer}:${position}`

export const nonceClaim = (payer: string, nonce: bigint | string) => `nonce:${payer}:${nonce}`
