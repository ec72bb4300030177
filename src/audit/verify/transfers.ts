import type { Rpc } from '../../stellar/rpc/rpc.ts'
import { listedMovement, movementFilter } from '../../stellar/tokens/movements.ts'

/** A transfer on the ledger. The amount is in base units. */
export type SeenTransfer = {
  transaction: string
  ledger: number
  currency: string
  from: string
  to: string
  amount: string
}

export type Account = { token: string; to: string }
export type LedgerRange = { fromLedger: number; toLedger: number }

const PAGE = 1000

/** Every transfer of a token to an account in these ledgers, oldest first. */
export async function* transfersTo(
  rpc: Rpc,
  { token, to }: Account,
  { fromLedger, toLedger }: LedgerRange,
): AsyncGenerator<SeenTransfer> {
  const filters = [movementFilter({ token, to })]
  for (let cursor: string | undefined; ; ) {
    const start = cursor ? {} : { startLedger: fromLedger }
    const pagination = { cursor, limit: PAGE }
    const page = await rpc.call('getEvents', { ...start, filters, pagination })
    for (const event of page.events) {
      const { txHash: transaction, ledger } = event
      if (ledger > toLedger) return
      const { from = '', amount } = listedMovement(event) ?? {}
      if (event.inSuccessfulContractCall === false || !amount) continue
      yield { transaction, ledger, currency: token, from, to, amount: `${amount}` }
    }
    // One call searches a limited range. The upper 32 bits of its cursor are the ledger that it
    // reached.
    const reached = Number(BigInt(/^\d+/.exec(page.cursor)?.[0] ?? 0) >> 32n)
    const stuck = !page.cursor || page.cursor === cursor
    if (stuck || (page.events.length < PAGE && reached >= toLedger)) return
    cursor = page.cursor
  }
}
