import type { Checkpoint } from '../../audit/checkpoint.ts'
import { TollgateError } from '../../errors.ts'
import type { StoreMethods } from '../store.ts'

/**
 * The log's last entry, for a new checkpoint. Throws if the log was cut or rewritten after the
 * store's last checkpoint or one that was `kept` elsewhere, so that we never sign a forged log.
 */
export async function headToSign(store: StoreMethods, kept: (Checkpoint | undefined)[]) {
  // The head is read first, so that a rewrite in between fails the check and is not signed.
  const head = await store.chainHead()
  for (const checkpoint of [...kept, await store.lastCheckpoint()]) {
    if (checkpoint) await assertLogMatchesCheckpoint(store, checkpoint)
  }
  return head
}

async function assertLogMatchesCheckpoint(store: StoreMethods, checkpoint: Checkpoint) {
  const [entry] = await store.listEntries({ after: checkpoint.entry - 1, limit: 1 })
  if (entry?.hash === checkpoint.hash) return
  throw tamperedError(`The log no longer matches its checkpoint of entry ${checkpoint.entry}`)
}

export const tamperedError = (problem: string) =>
  new TollgateError('log-unsound', `${problem}, so nothing was signed. Run: tollgate audit verify`)
