import type { xdr } from '@stellar/stellar-sdk/base'
import { type Change, type Entries, entrySize } from './draft.ts'
import { isClassic, isTemporary } from './keys.ts'

/** The resource fee rates in stroops, as mainnet charged them at protocol 28. */
export const RATE = {
  diskReadEntry: 1563,
  writeEntry: 2500,
  per10kInstructions: 7,
  readKiB: 447,
  writeKiB: 875,
  sizeKiB: 406,
  historyKiB: 4059,
  eventsKiB: 5000,
  rentKiB: 1000,
}
/** The number of ledgers that `rentKiB` pays for. */
export const RENT_PERIOD = { persistent: 1215, temporary: 2430 }
const RESULT_BYTES = 300
const TTL_ENTRY_BYTES = 48

const perKiB = (bytes: number, rate: number) => Math.ceil((bytes * rate) / 1024)
const sum = (numbers: number[]) => numbers.reduce((total, n) => total + n, 0)

export const footprintKeys = ({ readOnly, readWrite }: xdr.LedgerFootprint) => [
  ...readOnly,
  ...readWrite,
]

export const storedBytes = (entries: Entries, keys: xdr.LedgerKey[]) =>
  sum(
    keys.map((key) => {
      const stored = entries.get(key)
      return stored ? entrySize(stored.entry) : 0
    }),
  )

/** Live contract state is held in memory, so only classic entries are read from disk. */
export const diskReads = (footprint: xdr.LedgerFootprint) =>
  footprintKeys(footprint).filter(isClassic)

/** What declaring these resources costs, whether or not they are used. */
export function nonRefundableFee(resources: xdr.SorobanResources, envelopeBytes: number): bigint {
  return BigInt(
    Math.ceil((resources.instructions * RATE.per10kInstructions) / 10_000) +
      diskReads(resources.footprint).length * RATE.diskReadEntry +
      resources.footprint.readWrite.length * RATE.writeEntry +
      perKiB(resources.diskReadBytes, RATE.readKiB) +
      perKiB(resources.writeBytes, RATE.writeKiB) +
      perKiB(envelopeBytes, RATE.sizeKiB) +
      perKiB(envelopeBytes + RESULT_BYTES, RATE.historyKiB),
  )
}

export function eventsFee(events: xdr.ContractEvent[], returnValue: xdr.ScVal): bigint {
  const bytes = sum([...events, returnValue].map((value) => value.toXdr().length))
  return BigInt(perKiB(bytes, RATE.eventsKiB))
}

/** The rent for every ledger that the changes add to a TTL, plus a write fee for each TTL. */
export function rentFee(changes: Change[], sequence: number): bigint {
  const rents = changes.flatMap(({ key, before, after }) => {
    if (after?.liveUntil === undefined) return []
    const ledgers = after.liveUntil - Math.max(before?.liveUntil ?? 0, sequence - 1)
    if (ledgers <= 0) return []
    const period = RENT_PERIOD[isTemporary(key) ? 'temporary' : 'persistent']
    return Math.ceil((entrySize(after.entry) * ledgers * RATE.rentKiB) / (1024 * period))
  })
  const writes = rents.length
  return BigInt(
    sum(rents) + writes * RATE.writeEntry + perKiB(writes * TTL_ENTRY_BYTES, RATE.writeKiB),
  )
}
