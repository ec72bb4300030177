import type { Key } from '../stellar/keys.ts'
import { isSigned, type Statement, sign } from './statement.ts'

/**
 * An attestor's signed statement that by this time the log held this entry, and so all before it.
 */
export type Checkpoint = {
  entry: number
  /** That entry's hash. */
  hash: string
  /** In milliseconds since the epoch. */
  time: number
  attestor: string
  signature: string
  /** The Stellar transaction that published this checkpoint, with `hash` as its memo, if any. */
  anchor: string | null
}

type Head = Pick<Checkpoint, 'entry' | 'hash' | 'time'>

const statementOf = ({ entry, hash, time }: Head, attestor: string): Statement => [
  'stellar-tollgate checkpoint 1',
  ...[attestor, entry, hash, time],
]

export async function signCheckpoint(key: Key, head: Head): Promise<Checkpoint> {
  const signature = await sign(key, statementOf(head, key.address))
  return { ...head, attestor: key.address, signature, anchor: null }
}

export const isAuthentic = (checkpoint: Checkpoint) =>
  isSigned(statementOf(checkpoint, checkpoint.attestor), checkpoint.attestor, checkpoint.signature)
