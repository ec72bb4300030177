import type { Checkpoint } from '../../audit/checkpoint.ts'
import { checkpointIn } from '../../audit/parse-line.ts'
import { isAttestor, isHex } from '../../audit/statement.ts'
import { UsageError } from '../failure.ts'
import { readTextFile } from '../text-file.ts'

export type EvidenceFlags = { checkpoint?: string[]; attestor?: string[]; anchor?: string[] }

/** Reads the checkpoints, attestors and transactions that the auditor names in flags. */
export function evidenceIn({ checkpoint = [], attestor, anchor = [] }: EvidenceFlags) {
  if (attestor && !attestor.every(isAttestor)) {
    throw new UsageError("--attestor must be an account's address (G…).")
  }
  if (!anchor.every((hash) => isHex(hash, 32))) {
    throw new UsageError("--published must be a transaction's hash, as 64 hex digits.")
  }
  return {
    checkpoints: checkpoint.flatMap(readCheckpoints),
    attestors: attestor,
    transactions: anchor.map((hash) => hash.toLowerCase()),
  }
}

/** Reads a file with one checkpoint a line, or with one JSON checkpoint or list of them. */
function readCheckpoints(path: string): Checkpoint[] {
  const text = readTextFile(path)
  const whole = parse(text)
  const items = whole
    ? [whole].flat().map((value, i) => ({ value, place: `Item ${i + 1}` }))
    : text
        .split('\n')
        .flatMap((line, i) => (line.trim() ? { value: parse(line), place: `Line ${i + 1}` } : []))
  // An empty file must not pass for evidence that was checked.
  if (items.length === 0) throw new UsageError(`${path} holds no checkpoint.`)
  return items.map(({ value, place }) => {
    const checkpoint = checkpointIn(value)
    if (checkpoint) return checkpoint
    throw new UsageError(`${place} of ${path} is not a checkpoint.`)
  })
}

function parse(json: string): unknown {
  try {
    return JSON.parse(json)
  } catch {
    return undefined
  }
}
