// The `tollgate transfers resume` command.

import type { Route, Transfer } from '../../../ramp/index.ts'
import { currencyOf } from '../../../sep/common/assets.ts'
import { UsageError } from '../../failure.ts'
import { note, printJson } from '../../output.ts'
import { Settings } from '../../settings.ts'
import { domainIn, type Wallet, withWallet } from '../open.ts'
import { chooseRoute } from '../routes/choose.ts'
import { type CompareFlags, pricingIn } from '../routes/compare.ts'
import { find } from './journal.ts'
import { type Ending, type RunFlags, Runner } from './run.ts'

type Flags = RunFlags & CompareFlags & { all?: boolean; anchor?: string }

export function resume(id: string | undefined, flags: Flags) {
  if ((id === undefined) !== Boolean(flags.all)) {
    throw new UsageError('Give either an id or --all. `tollgate transfers --open` lists the ids.')
  }
  if (flags.anchor !== undefined && flags.to === undefined) {
    throw new UsageError('--anchor goes with --to, which says what money is to arrive.')
  }
  const runner = new Runner(flags)
  async function work(wallet: Wallet) {
    const { ramp, account } = wallet
    const isOurs = (each: Transfer) => each.state === 'open' && each.account === account
    const chosen = id === undefined ? ramp.transfers().filter(isOurs).reverse() : [find(ramp, id)]
    if (chosen.length === 0) note(`${account} has no unfinished transfer on this network.`)
    const endings: Ending[] = []
    for (const transfer of chosen) {
      if (runner.signal.aborted) break
      const route = await otherRoute(runner, wallet, transfer, flags)
      endings.push(await runner.resume(wallet, transfer, route))
    }
    if (flags.json) printJson(flags.all ? endings : endings[0])
  }
  return withWallet(new Settings(flags), work, pricingIn(flags))
}

/** The route that `--to` asks for, for the tokens that a money-to-money transfer holds. */
async function otherRoute(
  { signal }: Runner,
  wallet: Wallet,
  { id, state, legs, held, anchor: current }: Transfer,
  flags: Flags,
): Promise<Route | undefined> {
  const { to } = flags
  if (to === undefined || state !== 'open') return undefined
  if (!legs) throw new UsageError('--to is only for a money-to-money transfer.')
  if (legs[0]?.state !== 'completed') {
    throw new UsageError(`Transfer ${id} holds no tokens yet. Resume it without --to.`)
  }
  // This may be a repeat of the command that paid them.
  if (!held) return void note(`The tokens have been sent to ${current}, so the route stays.`)
  const anchor = flags.anchor === undefined ? undefined : domainIn(flags.anchor)
  const question = { from: currencyOf(held.asset), to, amount: held.amount }
  return chooseRoute(wallet, { ...question, kind: 'cash-out', anchor, signal }, flags)
}
