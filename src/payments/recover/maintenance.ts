import type { Context } from '../context.ts'
import { checkpoint } from './checkpoints.ts'

const CHECKPOINT_EVERY_MS = 10 * 60_000
/** Of 500 entries each: a minute of more payments than the network has room for. */
const MAX_SUM_BATCHES = 100

/** The store's upkeep, which no payment waits for. */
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
