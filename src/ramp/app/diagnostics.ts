import type { CatalogueEntry } from '../catalogue/entry.ts'
import type { Health } from '../catalogue/stored.ts'

/** How many anchors are in each state of health, and how each one's last check went. */
export function diagnosticsOf(network: string, entries: CatalogueEntry[]) {
  const count = (state: Health) => entries.filter(({ health }) => health === state).length
  return {
    network,
    counts: {
      total: entries.length,
      up: count('up'),
      down: count('down'),
      unchecked: count('unchecked'),
    },
    anchors: entries.map(({ domain, health, availability, checkedAt, problems }) => ({
      domain,
      health,
      availability,
      checkedAt,
      problems,
    })),
  }
}
