/**
 * If our records are this far ahead of the ledger, the node is not lagging: the network was reset.
 */
const MAX_SEQUENCE_LEAD = 1000n

/** The next sequence number after the ledger's or our own last used one, whichever is higher. */
export function nextSequence(onLedger: bigint, lastUsed: bigint | string): bigint {
  const lead = BigInt(lastUsed) - onLedger
  return onLedger + (lead > 0n && lead < MAX_SEQUENCE_LEAD ? lead : 0n) + 1n
}
