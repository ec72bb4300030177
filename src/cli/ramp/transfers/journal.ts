// The `tollgate transfers` commands.

import { TollgateError } from '../../../errors.ts'
import type { Ramp, Transfer } from '../../../ramp/index.ts'
import { UsageError } from '../../failure.ts'
import { note, plain, print, printJson, printTable } from '../../output.ts'
import { type SettingFlags, Settings } from '../../settings.ts'
import { withRamp, withWallet } from '../open.ts'
import { agrees, assertCanAsk } from './asking.ts'
import { amountOf, instructionsOf } from './describe.ts'
import { type Ending, type RunFlags, Runner } from './run.ts'

type Flags = SettingFlags & RunFlags & { open?: boolean; all?: boolean }

const timeOf = (ms: number) => new Date(ms).toISOString().replace(/\.\d+Z$/, 'Z')

const reading = (flags: Flags, work: (ramp: Ramp) => unknown) => withRamp(new Settings(flags), work)

function find(ramp: Ramp, id: string): Transfer {
  const transfer = ramp.transfers().find((each) => each.id === id)
  if (transfer) return transfer
  throw new TollgateError('not-found', `The journal has no transfer ${id} on this network.`)
}

export const list = (flags: Flags) =>
  reading(flags, (ramp) => {
    const transfers = ramp.transfers().filter(({ state }) => !flags.open || state === 'open')
    if (flags.json) return printJson(transfers)
    if (transfers.length === 0) return note('The journal has no such transfers on this network.')
    printTable(
      ['Id', 'Started', 'Kind', 'Anchor', 'Pays', 'Arrives', 'State'],
      transfers.map(({ id, createdAt, kind, anchor, amountIn, amountOut, state, status }) => [
        ...[id, timeOf(createdAt), kind, anchor, amountOf(amountIn), amountOf(amountOut)],
        state === 'open' && status ? `open (${status})` : state,
      ]),
    )
  })

export const show = (id: string, flags: Flags) =>
  reading(flags, (ramp) => {
    const transfer = find(ramp, id)
    if (flags.json) return printJson(transfer)
    const facts = {
      Id: transfer.id,
      Kind: transfer.kind,
      State: transfer.state,
      Account: transfer.account,
      Asset: transfer.asset,
      Pays: amountOf(transfer.amountIn),
      Fee: amountOf(transfer.fee),
      Arrives: amountOf(transfer.amountOut),
      Anchor: transfer.anchor,
      Protocol: transfer.protocol && `SEP-${transfer.protocol}`,
      "Anchor's id": transfer.anchorId,
      Status: transfer.status,
      Message: transfer.message,
      Page: transfer.moreInfoUrl,
      Transaction: transfer.hash,
      'Bank reference': transfer.externalId,
      Started: timeOf(transfer.createdAt),
      Finished: transfer.finishedAt && timeOf(transfer.finishedAt),
    }
    for (const [name, value] of Object.entries(facts)) {
      if (value) print(plain(`${name.padEnd(16)}${value}`))
    }
    const lines = transfer.state === 'open' ? instructionsOf(transfer) : []
    if (lines.length > 0) print(['Instructions', ...lines].map(plain).join('\n'))
  })

export function resume(id: string | undefined, flags: Flags) {
  if ((id === undefined) !== Boolean(flags.all)) {
    throw new UsageError('Give an id or --all, and not both.')
  }
  const runner = new Runner(flags)
  return withWallet(new Settings(flags), async (wallet) => {
    const { ramp, account } = wallet
    const isOurs = (each: Transfer) => each.state === 'open' && each.account === account
    const chosen = id === undefined ? ramp.transfers().filter(isOurs).reverse() : [find(ramp, id)]
    if (chosen.length === 0) note(`${account} has no unfinished transfer on this network.`)
    const endings: Ending[] = []
    for (const transfer of chosen) {
      if (!runner.isInterrupted) endings.push(await runner.resume(wallet, transfer))
    }
    if (flags.json) printJson(flags.all ? endings : endings[0])
  })
}

export const abandon = (id: string, flags: Flags) =>
  reading(flags, async (ramp) => {
    const { state, kind, anchor } = find(ramp, id)
    if (state === 'open') {
      assertCanAsk(flags.yes)
      note(`What was sent to ${anchor} does not come back, and the same ${kind} would pay again.`)
      if (!flags.yes && !(await agrees('Abandon it?'))) {
        throw new TollgateError('declined', 'The transfer was left as it is.')
      }
    }
    const transfer = ramp.abandon(id)
    if (flags.json) printJson(transfer)
    else print(plain(`Transfer ${id} is ${transfer.state}.`))
  })
