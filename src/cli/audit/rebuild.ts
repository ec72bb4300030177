import { note, print, printJson } from '../output.ts'
import { Settings } from '../settings.ts'
import { type AuditFlags, withBooks } from './books.ts'

/**
 * Computes the revenue sums again from the log. It is safe to run beside gates and safe to
 * interrupt, because any gate continues the summing.
 */
export async function rebuild(flags: AuditFlags): Promise<void> {
  const entries = await withBooks(new Settings(flags), async (store) => {
    if (!flags.json) note('Summing the revenue in the log.')
    await store.resetRevenue()
    const { id } = await store.chainHead()
    while (!(await store.sumRevenue()));
    return id
  })
  if (flags.json) printJson({ entries })
  else print(`The revenue sums were rebuilt from the log, up to entry ${entries}.`)
}
