// The commands that start a transfer: `tollgate topup`, `cashout` and `transfers start`.

import { codeOf, currencyOf } from '../../../sep/common/assets.ts'
import { UsageError } from '../../failure.ts'
import { note, print, printJson } from '../../output.ts'
import { Settings } from '../../settings.ts'
import { assetIn, domainIn, type Wallet, withWallet } from '../open.ts'
import { chooseMoney, chooseRoute } from '../routes/choose.ts'
import { type CompareFlags, pricingIn, protocolIn } from '../routes/compare.ts'
import { cashableBy, isOfAll, newIdForAll, roundedDown } from './all.ts'
import { runRouted } from './routed.ts'
import { type Ending, type RunFlags, Runner } from './run.ts'

type StartFlags = RunFlags & CompareFlags & { method?: string; id?: string; max?: string }

type Flags = StartFlags & {
  anchor?: string
  from?: string
  currency: string
  fiat?: string
  all?: boolean
}

type Order = { kind: 'top-up' | 'cash-out'; amount: string; id?: string | undefined }

const optionsIn = ({ minReceived, method, max, id }: StartFlags) => ({
  ...{ minReceived, id },
  fundingMethod: method,
  ...(max !== undefined && { maxAmount: max }),
})

export const topUp = (amount: string, flags: Flags) =>
  start(flags, (runner, wallet) => move(runner, wallet, { kind: 'top-up', amount }, flags))

export function cashOut(amount: string | undefined, flags: Flags) {
  if ((amount === undefined) !== Boolean(flags.all)) {
    throw new UsageError('Give either an amount or --all.')
  }
  return start(flags, (runner, wallet) =>
    amount === undefined
      ? cashOutAll(runner, wallet, flags)
      : move(runner, wallet, { kind: 'cash-out', amount }, flags),
  )
}

export function moneyToMoney(amount: string, flags: StartFlags & { from: string; to: string }) {
  const { from, to } = flags
  const question = { kind: 'money-to-money' as const, from, to, amount }
  return start(flags, (runner, wallet) =>
    runRouted(runner, wallet, {
      asked: [question.kind, amount, from.toUpperCase(), to.toUpperCase()],
      options: optionsIn(flags),
      choose: () => chooseRoute(wallet, { ...question, signal: runner.signal }, flags),
    }),
  )
}

function start(
  flags: StartFlags,
  work: (runner: Runner, wallet: Wallet) => Promise<Ending | null>,
) {
  const runner = new Runner(flags)
  return withWallet(
    new Settings(flags),
    async (wallet) => {
      const ending = await work(runner, wallet)
      if (flags.json) printJson(ending)
    },
    pricingIn(flags),
  )
}

/** Runs a top-up or a cash-out, through `--anchor` or else by a route. */
function move(runner: Runner, wallet: Wallet, order: Order, flags: Flags): Promise<Ending> {
  const { kind, amount, id = flags.id } = order
  const options = { ...optionsIn(flags), id }
  if (flags.anchor === undefined) {
    return runRouted(runner, wallet, {
      asked: [kind, amount, flags.currency, moneyIn(flags)],
      options,
      choose: () => routeFor(runner, wallet, order, flags),
    })
  }
  const direct = {
    ...{ ...options, amount },
    anchor: domainIn(flags.anchor),
    currency: flags.currency,
    fiat: flags.fiat?.toUpperCase(),
    protocol: protocolIn(flags),
  }
  const run = kind === 'top-up' ? wallet.ramp.topUp : wallet.ramp.cashOut
  return runner.run(wallet, (handlers) => run({ ...direct, ...handlers }))
}

/** Such as `MX`, `MXN` or `AR:USD`. */
function moneyIn({ from, to, fiat }: Flags): string | undefined {
  const parts = [from ?? to, fiat].flatMap((part) => part?.toUpperCase().split(':') ?? [])
  return parts.length > 0 ? [...new Set(parts)].join(':') : undefined
}

async function routeFor({ signal }: Runner, wallet: Wallet, { kind, amount }: Order, flags: Flags) {
  const asset = assetIn(wallet.settings, flags.currency)
  const direction = kind === 'top-up' ? 'on-ramp' : 'off-ramp'
  const money = moneyIn(flags) ?? (await chooseMoney(wallet, { direction, asset, signal }))
  const token = currencyOf(asset)
  const question =
    kind === 'top-up'
      ? { from: money, to: token, tokenAmount: amount }
      : { from: token, to: money, amount }
  return chooseRoute(wallet, { ...question, kind, signal }, flags)
}

async function cashOutAll(runner: Runner, wallet: Wallet, flags: Flags): Promise<Ending | null> {
  const { ramp, account, settings } = wallet
  const anchor = flags.anchor === undefined ? undefined : domainIn(flags.anchor)
  const asset = assetIn(settings, flags.currency)

  // The journal is read first. A payment that lands after that is then refused or is in the balance.
  const outgoing = ramp
    .transfers()
    .filter(({ state, kind }) => state === 'open' && (kind === 'cash-out' || kind === 'send'))
    .filter((each) => each.account === account && each.asset === asset)
  const unfinished = outgoing.find(
    (each) => isOfAll(each) && each.anchor === (anchor ?? each.anchor),
  )
  if (unfinished) return runner.resume(wallet, unfinished)
  const unpaid = outgoing.find(({ hash }) => !hash)
  if (unpaid) {
    throw new UsageError(
      `Transfer ${unpaid.id} may still take money from this account. Resume or abandon it first, with \`tollgate transfers\`.`,
    )
  }

  const { spendable, liabilities, kept, amount: free } = await cashableBy(wallet, asset)
  const amount = roundedDown(free)
  const code = codeOf(asset)
  note(`${account} can spend ${spendable} ${code}, and keeps ${liabilities} ${code} for buyers.`)
  const recipient = settings.get('recipient')?.value ?? account
  if (recipient !== account)
    note(`warning: STELLAR_SECRET is not the key of RECIPIENT, ${recipient}.`)
  if (kept !== '0') note(`It also keeps ${kept} ${code} for unfinished transfers.`)
  if (amount === '0') {
    if (!flags.json) print('There is nothing to cash out.')
    return null
  }
  return move(runner, wallet, { kind: 'cash-out', amount, id: newIdForAll() }, flags)
}
