import type { xdr } from '@stellar/stellar-sdk/base'
import { readTokenBalance, writeTokenBalance } from '../ledger/balances.ts'
import type { Metadata } from '../ledger/contracts.ts'
import { amountData, contractEvent, type Movement } from '../ledger/events.ts'
import { MAX_INT128 } from '../ledger/settings.ts'
import { addressValue, type Holder, i128, symbol } from '../ledger/values.ts'
import { contractError } from './errors.ts'
import type { Run } from './run.ts'
import type { Token } from './token.ts'

/** Gives the events to emit in place of the standard one, or nothing to keep that. */
export type TransferHook = (movement: Movement) => xdr.ContractEvent[] | undefined

/** A SEP-41 token that keeps every balance in its own contract data. */
export function plainToken(
  run: Run,
  address: xdr.ScAddressContract,
  metadata: Metadata,
  hook: TransferHook | undefined,
): Token {
  const balance = (holder: Holder) => readTokenBalance(run, address, holder)

  function adjust(holder: Holder, change: bigint): void {
    const held = balance(holder)
    if (held + change < 0n) {
      throw contractError(
        'balance',
        'balance is not sufficient to spend',
        i128(held),
        i128(-change),
      )
    }
    if (held + change > MAX_INT128) throw contractError('overflow', 'balance overflow')
    writeTokenBalance(run, address, holder, held + change)
  }

  return {
    kind: 'token',
    metadata,
    balance,
    move(movement) {
      const { from, to, amount, muxedId } = movement
      adjust(from, -amount)
      adjust(to, amount)
      const topics = [symbol('transfer'), addressValue(from), addressValue(to)]
      return hook?.(movement) ?? [contractEvent(address, topics, amountData(amount, muxedId))]
    },
  }
}
