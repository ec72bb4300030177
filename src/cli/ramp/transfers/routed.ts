// Runs a transfer whose anchors the user did not name. A comparison may answer otherwise each time,
// so the journal keeps which transfer each command started, and a repeat resumes that one.

import type { Route, RouteTransferOptions } from '../../../ramp/index.ts'
import { fingerprint } from '../../../stellar/crypto.ts'
import type { Wallet } from '../open.ts'
import type { Ending, Runner } from './run.ts'

export type RoutedOrder = {
  /** The command's arguments that say what is to be moved, and where to. */
  asked: unknown[]
  options: Pick<RouteTransferOptions, 'id' | 'minReceived' | 'fundingMethod' | 'maxAmount'>
  choose(): Promise<Route>
}

export async function runRouted(runner: Runner, wallet: Wallet, order: RoutedOrder) {
  const { ramp, account, journal } = wallet
  const { asked, options } = order
  const started = journal.table<string>('transfers by command')
  // A command that pays someone else, or has other limits, is not a repeat.
  const { dest, dest_extra } = runner.given
  const key = fingerprint(JSON.stringify([ramp.network, account, asked, options, dest, dest_extra]))

  const earlierId = started.get(key)
  const earlier = ramp.transfers().find(({ id }) => id === earlierId)
  if (earlier && (earlier.state === 'open' || options.id)) return runner.resume(wallet, earlier)

  const route = await order.choose()
  const ending: Ending = await runner.run(wallet, (handlers) =>
    ramp.transfer({
      ...{ route, ...options, ...handlers },
      onProgress(event) {
        started.set(key, event.transfer.partOf ?? event.transfer.id)
        handlers.onProgress?.(event)
      },
    }),
  )
  // A transfer that refused this command is another command's.
  if (ending.id && ending.error?.code !== 'under-way') started.set(key, ending.id)
  return ending
}
