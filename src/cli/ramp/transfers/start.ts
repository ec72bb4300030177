// The `tollgate topup` and `tollgate cashout` commands.

import { codeOf, stellarAssetId } from '../../../sep/common/assets.ts'
import { resolveCurrency } from '../../../stellar/tokens/currency.ts'
import { networkIn } from '../../connection.ts'
import { UsageError } from '../../failure.ts'
import { note, print, printJson } from '../../output.ts'
import { type SettingFlags, Settings } from '../../settings.ts'
import { domainIn, type Wallet, withWallet } from '../open.ts'
import { cashableBy, isOfAll, newIdForAll, roundedDown } from './all.ts'
import { type Ending, type RunFlags, Runner } from './run.ts'

type Flags = SettingFlags &
  RunFlags & {
    anchor: string
    currency: string
    fiat?: string
    method?: string
    id?: string
    max?: string
    all?: boolean
  }

const orderIn = ({ anchor, currency, fiat, minReceived, method, protocol, id }: Flags) => ({
  ...{ currency, minReceived, id },
  anchor: domainIn(anchor),
  fiat: fiat?.toUpperCase(),
  fundingMethod: method,
  protocol: protocol && ({ 6: 6, 24: 24 } as const)[protocol],
})

export function topUp(amount: string, flags: Flags) {
  const order = { ...orderIn(flags), amount }
  return start(flags, (runner, wallet) =>
    runner.run(wallet, (handlers) => wallet.ramp.topUp({ ...order, ...handlers })),
  )
}

export function cashOut(amount: string | undefined, flags: Flags) {
  if ((amount === undefined) !== Boolean(flags.all)) {
    throw new UsageError('Give an amount or --all, and not both.')
  }
  const order = { ...orderIn(flags), maxAmount: flags.max }
  return start(flags, (runner, wallet) =>
    amount === undefined
      ? cashOutAll(runner, wallet, flags)
      : runner.run(wallet, (handlers) => wallet.ramp.cashOut({ ...order, amount, ...handlers })),
  )
}

function start(flags: Flags, work: (runner: Runner, wallet: Wallet) => Promise<Ending | null>) {
  const runner = new Runner(flags)
  return withWallet(new Settings(flags), async (wallet) => {
    const ending = await work(runner, wallet)
    if (flags.json) printJson(ending)
  })
}

async function cashOutAll(runner: Runner, wallet: Wallet, flags: Flags): Promise<Ending | null> {
  const { ramp, account, settings } = wallet
  const order = orderIn(flags)
  const { asset: classic } = resolveCurrency(flags.currency, networkIn(settings), '--currency')
  if (!classic) throw new UsageError('--currency must be USDC, XLM or CODE:ISSUER.')
  const asset = stellarAssetId(classic)

  // The journal is read first. A payment that lands after that is then refused or is in the balance.
  const outgoing = ramp
    .transfers()
    .filter((each) => each.state === 'open' && each.kind !== 'top-up')
    .filter((each) => each.account === account && each.asset === asset)
  const unfinished = outgoing.find((each) => isOfAll(each) && each.anchor === order.anchor)
  if (unfinished) return runner.resume(wallet, unfinished)
  const unpaid = outgoing.find(({ hash }) => !hash)
  if (unpaid) {
    throw new UsageError(
      `Transfer ${unpaid.id} may still take money from this account. Resume or abandon it first, with \`tollgate transfers\`.`,
    )
  }

  const { spendable, liabilities, amount: free } = await cashableBy(wallet, flags.currency)
  const amount = roundedDown(free)
  const code = codeOf(asset)
  note(`${account} can spend ${spendable} ${code}, and keeps ${liabilities} ${code} for buyers.`)
  if (amount === '0') {
    if (!flags.json) print('There is nothing to cash out.')
    return null
  }
  const id = newIdForAll()
  return runner.run(wallet, (handlers) => ramp.cashOut({ ...order, amount, id, ...handlers }))
}
