// The `tollgate transfers` commands that call no anchor: `list`, `show` and `abandon`.

import { TollgateError } from '../../../errors.ts'
import type { Ramp, Transfer } from '../../../ramp/index.ts'
import { note, plain, print, printJson, printTable } from '../../output.ts'
import { Settings } from '../../settings.ts'
import { withRamp } from '../open.ts'
import { agrees, assertCanAsk } from './asking.ts'
import { amountOf, instructionsOf } from './describe.ts'
import { howToProve, type NextFlags } from './next.ts'

type Flags = NextFlags & { open?: boolean; json?: boolean }

const timeOf = (ms: number) => new Date(ms).toISOString().replace(/\.\d+Z$/, 'Z')

const reading = (flags: Flags, work: (ramp: Ramp) => unknown) => withRamp(new Settings(flags), work)

/** A leg's id finds its money-to-money transfer. */
export function find(ramp: Ramp, id: string): Transfer {
  const has = (each: Transfer): boolean => each.id === id || each.legs?.some(has) === true
  const transfer = ramp.transfers().find(has)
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
      transfers.map(rowOf),
    )
  })

function rowOf(transfer: Transfer): string[] {
  const { id, createdAt, kind, anchor, amountIn, amountOut, state, status, legs = [] } = transfer
  const anchors = legs.length > 1 ? `${legs[0]?.anchor} → ${anchor}` : anchor
  const detail = transfer.held ? `holds ${amountOf(transfer.held)}` : status
  return [
    ...[id, timeOf(createdAt), kind, anchors, amountOf(amountIn), amountOf(amountOut)],
    state === 'open' && detail ? `open (${detail})` : state,
  ]
}

export const show = (id: string, flags: Flags) =>
  reading(flags, (ramp) => {
    const transfer = find(ramp, id)
    if (flags.json) return printJson(transfer)
    const { kind, state, account, asset, legs, held, operatorFee } = transfer
    printFacts({ Id: transfer.id, Kind: kind, State: state, Account: account, Asset: asset })
    if (!legs) printLeg(transfer)
    else {
      printFacts({
        Pays: amountOf(transfer.amountIn),
        "Operator's fee": operatorFee && amountOf(operatorFee),
        Arrives: amountOf(transfer.amountOut),
        Held: held && `${amountOf(held)}, in the account`,
        ...timesOf(transfer),
      })
      for (const [i, leg] of legs.entries()) {
        print(`\nLeg ${i + 1}: ${leg.kind}, ${leg.state}`)
        printLeg(leg)
      }
    }
    if (state === 'completed') note(howToProve(transfer, flags))
  })

const timesOf = ({ createdAt, finishedAt }: Transfer) => ({
  Started: timeOf(createdAt),
  Finished: finishedAt && timeOf(finishedAt),
})

/** Prints one anchor's part: a leg, or the whole of a transfer that has none. */
function printLeg(transfer: Transfer): void {
  printFacts({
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
    ...timesOf(transfer),
  })
  const lines = transfer.state === 'open' ? instructionsOf(transfer) : []
  if (lines.length > 0) print(['Instructions', ...lines].map(plain).join('\n'))
}

function printFacts(facts: Record<string, unknown>): void {
  for (const [name, value] of Object.entries(facts)) {
    if (value) print(plain(`${name.padEnd(16)}${value}`))
  }
}

export const abandon = (id: string, flags: Flags) =>
  reading(flags, async (ramp) => {
    const { state, kind, anchor, held, account, legs } = find(ramp, id)
    if (state === 'open') {
      assertCanAsk(flags.yes)
      const same = legs ? 'transfer' : kind
      note(
        held
          ? `Its ${amountOf(held)} stay in ${account}, and are not sent on.`
          : `What was sent to ${anchor} does not come back, and the same ${same} would pay again.`,
      )
      if (!flags.yes && !(await agrees('Abandon it?'))) {
        throw new TollgateError('declined', 'The transfer was left as it is.')
      }
    }
    const transfer = ramp.abandon(id)
    if (flags.json) printJson(transfer)
    else print(plain(`Transfer ${transfer.id} is ${transfer.state}.`))
  })
