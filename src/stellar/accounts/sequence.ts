/** A sequence this far past the ledger's is no sign of lag: the network has been reset. */
const MAX_SEQUENCE_LEAD = 1000n

/** The next sequence number, by the ledger or by our own records, whichever has seen more. */
export function nextSequence(onLedger: bigint, lastUsed: bigint | string): bigint {
  const lead = BigInt(lastUsed) - onLedger
  return onLedger + (lead > 0n && lead < MAX_SEQUENCE_LEAD ? lead : 0n) + 1n
}
