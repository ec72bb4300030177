import type { Key } from '../keys.ts'

export const MAX_CHANNELS = 5000

/**
 * The key of a sponsor's channel account number `index`, from 0. Changing this derivation would
 * strand the reserves of every channel that users have created.
 */
export const channelKey = (sponsor: Key, index: number) =>
  sponsor.derive(`stellar-tollgate channel ${index}`)

export const channelKeys = (sponsor: Key, count: number) =>
  Array.from({ length: count }, (_, index) => channelKey(sponsor, index))
