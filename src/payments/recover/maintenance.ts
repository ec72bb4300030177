import type { Context } from '../context.ts'
import { checkpoint } from './checkpoints.ts'

const CHECKPOINT_EVERY_MS = 10 * 60_000
/**
 * The most batches of 500 log entries that one run adds to the revenue sums. Runs are a minute
 * apart, and this covers more payments than the network can carry in that time.
 */
const MAX_SUM_BATCHES = 100

/** Deletes expired rows, updates the revenue sums, and signs a checkpoint if one is due. */
export async function runMaintenance(context: Context, shouldStop: () => boolean): Promise<void> {
  const { store, clock, settings } = context
  await store.forgetExpired(clock.now())
  for (let batch = 0; batch < MAX_SUM_BATCHES && !shouldStop(); batch++) {
    if (await store.sumRevenue()) break
  }
  if (!settings.attestor) return
  const last = await store.lastCheckpoint()
  if (!last || clock.now() - last.time >= CHECKPOINT_EVERY_MS) await checkpoint(context)
}
