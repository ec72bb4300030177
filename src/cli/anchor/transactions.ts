// The `tollgate transactions` commands, which read an anchor's transactions and act on them.

import type { OperatorAction, TransactionQuery, TransactionSummary } from '../../anchor/index.ts'
import { ACTIONS, type Given, memoIn } from '../../dashboard/transactions/actions.ts'
import { unitOf } from '../../dashboard/transactions/parts.ts'
import { TollgateError } from '../../errors.ts'
import { EXIT } from '../failure.ts'
import { printEntries, printFields, when } from '../operate/payments.ts'
import { note, print, printJson, printTable, short } from '../output.ts'
import { type SettingFlags, Settings } from '../settings.ts'
import { type LoadedAnchor, withAnchor } from './app.ts'
import { COMMAND_NAMES } from './names.ts'

type Flags = SettingFlags & { json?: boolean }
type ListFlags = Flags & TransactionQuery & { attention?: boolean; search?: string }
type ActionFlags = Flags & { actor: string; ifVersion?: number }

const sumOf = (sum: TransactionSummary['amountIn']) => sum && `${sum.amount} ${unitOf(sum.asset)}`
const memoOf = (memo: TransactionSummary['memo'] | undefined) =>
  memo ? `${memo.value} (${memo.type})` : null

export const list = (flags: ListFlags) =>
  withAnchor(new Settings(flags), async ({ operator }) => {
    const { search, kind, status, before, limit, attention: needsAttention } = flags
    const found = await operator.list({ search, kind, status, before, limit, needsAttention })
    if (flags.json) return printJson(found)
    if (found.length === 0) return note('No transactions.')
    printTable(
      ['ID', 'TIME (UTC)', 'KIND', 'STATUS', 'AMOUNT IN', 'USER', 'ATTENTION'],
      found.map((each) => [
        each.id,
        when(each.createdAt),
        each.kind,
        each.status,
        sumOf(each.amountIn) ?? '',
        each.user?.replace(/^[^:]+/, short) ?? '',
        each.needsAttention ? (each.problem ?? 'It holds money, and has stopped.') : '',
      ]),
    )
    if (found.length === limit) note(`For older ones, add: --before ${found.at(-1)?.id}`)
  })

export const show = (id: string, flags: Flags) =>
  withAnchor(new Settings(flags), async ({ operator }) => {
    const shown = await operator.show(id)
    if (flags.json) return printJson(shown)
    const { entries, claimableBalanceSupported, claimableBalanceId, priced, ...fields } = shown
    const isEstimate = shown.held !== '0' && !priced
    const { fee, sending, refunds, actions } = shown
    const times = [
      'createdAt',
      'updatedAt',
      'receivedAt',
      'completedAt',
      'actionRequiredBy',
    ] as const
    printFields({
      ...fields,
      ...Object.fromEntries(times.map((name) => [name, shown[name] && `${when(shown[name])} UTC`])),
      amountIn: sumOf(shown.amountIn),
      amountOut:
        shown.amountOut && `${sumOf(shown.amountOut)}${isEstimate ? ' (an earlier estimate)' : ''}`,
      fee: fee && sumOf({ amount: fee.total, asset: fee.asset }),
      memo: memoOf(shown.memo),
      refundMemo: memoOf(shown.refundMemo),
      quote: shown.quote?.id ?? null,
      claimable: claimableBalanceId,
      ledgers: shown.ledgers?.join(' to ') ?? null,
      refunds: refunds.length > 0 && JSON.stringify(refunds),
      sending: sending && `${sending.purpose} of ${sumOf(sending.amount)}, key ${sending.key}`,
      actions: actions.map((name) => COMMAND_NAMES[name]).join(', ') || 'none',
    })
    printEntries(entries.map((entry) => ({ ...entry, result: { reason: entry.result.problem } })))
  })

/** Takes an action as the dashboard does, with the command's flags as the form's fields. */
export const act = (name: OperatorAction, id: string, flags: ActionFlags, given: Given) =>
  withAnchor(new Settings(flags), async (anchor) => {
    const { actor, ifVersion } = flags
    if (ifVersion === undefined && name === 'refund') return previewRefund(anchor, id, given)
    const { version, status, actions } = await anchor.operator.show(id)
    // With a stale --if-version, the action's own refusal is the clearer one.
    if (!actions.includes(name) && (ifVersion ?? version) === version) {
      const message = `${COMMAND_NAMES[name]} does not apply to transaction ${id}, which is ${status}.`
      throw new TollgateError('wrong-status', message)
    }
    const changed = name === 'match' ? given.transaction : undefined
    const current = changed ? (await anchor.operator.show(changed)).version : version
    const done = await ACTIONS[name].run(anchor, id, given, {
      actor,
      version: ifVersion ?? current,
    })
    const { entries, ...after } = await anchor.operator.show(done.id)
    if (flags.json) return printJson(after)
    print(
      `Done. Transaction ${after.id} has the status ${after.status}, at version ${after.version}.`,
    )
    if (after.sending) note(`Your running anchor sends the ${after.sending.purpose}.`)
  })

/** A refund of a part could be made again, so it is made only for a version that the user names. */
async function previewRefund({ operator }: LoadedAnchor, id: string, given: Given) {
  const options = { amount: given.amount, fee: given.fee, to: given.to, memo: memoIn(given) }
  const { amount, stellar, version } = await operator.previewRefund(id, options)
  const memo = stellar?.memo ? `the memo ${memoOf(stellar.memo)}` : 'no memo'
  const way = stellar ? `to ${stellar.to}, with ${memo}` : 'through `bank.pay`'
  note(`This would send ${sumOf(amount)} ${way}. To send it, add: --if-version ${version}`)
  // A script that left out the flag must not take the refund for sent.
  process.exitCode = EXIT.usage
}
