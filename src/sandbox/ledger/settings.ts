export const PROTOCOL_VERSION = 28
export const BASE_FEE = 100n
export const BASE_RESERVE = 5_000_000n
export const MAX_HOME_DOMAIN = 32
export const MAX_SIGNERS = 20
export const MAX_SUBENTRIES = 1000
/** The classic operations that fit a ledger. A fee bump counts as one. */
export const MAX_LEDGER_OPERATIONS = 1000
export const MAX_INT64 = 2n ** 63n - 1n
export const MAX_INT128 = 2n ** 127n - 1n

/** Lifetimes of contract data, in ledgers, as on the testnet. */
export const MIN_TEMPORARY_TTL = 720
export const MIN_PERSISTENT_TTL = 120_960
export const MAX_TTL = 3_110_400

/** The furthest that a read can trail the latest ledger. */
export const MAX_LAG = 10

/** What one Soroban transaction may declare. */
export const TRANSACTION_LIMITS = {
  instructions: 400_000_000,
  footprintEntries: 400,
  writeEntries: 200,
  diskReadBytes: 200_000,
  writeBytes: 132_096,
  sizeBytes: 132_096,
}

/** The ledger in which something runs. */
export type LedgerInfo = {
  sequence: number
  /** Seconds since the Unix epoch. */
  closeTime: number
  networkId: Uint8Array
}
