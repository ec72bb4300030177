// What a payment lays claim to. The keys are shared by every mode, route and process.

export const challengeClaim = (id: string) => `challenge:${id}`

/** By the inner hash, since anyone can wrap a transaction in any number of fee bumps. */
export const transferClaim = (innerHash: string, payer: string, position = 0) =>
  `transfer:${innerHash}:${payer}:${position}`

export const nonceClaim = (payer: string, nonce: bigint | string) => `nonce:${payer}:${nonce}`
