import { describe, onTestFinished } from 'vitest'
import { atomicity } from './atomicity.ts'
import { attestations } from './attestations.ts'
import { audit } from './audit.ts'
import { balances } from './balances.ts'
import { channels } from './channels.ts'
import { claims } from './claims.ts'
import { payments } from './payments.ts'
import { reports } from './reports.ts'
import { responses } from './responses.ts'
import { spends } from './spends.ts'
import { sponsorship } from './sponsorship.ts'
import { usage } from './usage.ts'

// The parts reach a store only through its methods, and await each.
const CONTRACT = {
  payments,
  claims,
  atomicity,
  audit,
  channels,
  sponsorship,
  responses,
  usage,
  attestations,
  reports,
  balances,
  spends,
}

/** What every store must do. `create` makes an empty database, and `connect` opens a store on it. */
export function storeContract(create, connect) {
  /** Two connections to one empty database, as two processes would have. `open` gives more. */
  async function fresh() {
    const database = await create()
    async function open() {
      const opened = await connect(database)
      onTestFinished(() => opened.close())
      return opened
    }
    const [store, other] = [(await open()).methods, (await open()).methods]
    return { store, other, either: (i) => (i % 2 ? other : store), open }
  }
  describe.each(Object.keys(CONTRACT))('%s', (part) => CONTRACT[part](fresh))
}
