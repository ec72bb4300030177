import type { Checkpoint } from '../../audit/checkpoint.ts'
import type { LedgerFindings, Tally } from '../../audit/verify/ledger-check.ts'
import type { PublicationFindings } from '../../audit/verify/publication-check.ts'
import type { Verification } from '../../audit/verify/verify.ts'
import { currencyName } from '../../stellar/tokens/currency.ts'
import type { TableFindings } from '../../store/verify/tables.ts'
import { bold, counted, plain, print, printTable } from '../output.ts'
import { isoTime } from './books.ts'

export type Report = Verification & {
  ok: boolean
  tables: TableFindings | null
  /** How many of an anchor's transactions were compared. An export holds only their entries. */
  transactions: number | null
  ledger: (LedgerFindings & { anchors: PublicationFindings }) | null
}

/** The evidence that the auditor gave, which decides how much a clean result proves. */
type Given = {
  hasNode: boolean
  checkpoints: Checkpoint[]
  attestors: string[] | undefined
  published: boolean
}

const MAX_SHOWN = 20

const entriesFrom = (from: number, to: number) =>
  from === to ? `entry ${to}` : `entries ${from} to ${to}`

export function printReport(report: Report, given: Given): void {
  const { ok, faults, ledger } = report
  print(bold(ok ? 'No fault found.' : 'The books are NOT sound.'))
  for (const { message } of faults.slice(0, MAX_SHOWN)) print(`  ${plain(message)}`)
  if (faults.length > MAX_SHOWN) print('  There are more faults. --json lists up to 100.')
  print()
  section('Chain', chain(report))
  if (report.complete) section('Payments', payments(report))
  if (report.complete) section('Balances', balances(report))
  if (report.transactions) {
    section('Anchor', [`Transactions compared with the replayed log: ${report.transactions}.`])
  }
  if (report.complete) section('Tables', tables(report))
  if (report.entries > 0) section('Proof', proof(report, given))
  if (ledger) printLedger(ledger)
  else {
    const why = given.hasNode
      ? 'the books could not be read to their end'
      : 'no --rpc-url was given'
    section('Ledger', [`Not checked, since ${why}.`])
  }
}

function section(title: string, lines: (string | false)[]) {
  for (const [i, line] of lines.filter((line) => line !== false).entries()) {
    print(`${(i === 0 ? title : '').padEnd(10)}${plain(line)}`)
  }
}

const chain = ({ entries, head, complete }: Report) => [
  entries > 0 && `Linked: ${entriesFrom(1, entries)}, ending in ${head}.`,
  entries === 0 && (complete ? 'The log is empty.' : 'Not even the first entry holds.'),
  !complete && 'Nothing after that was checked.',
]

const payments = ({ payments, moved }: Report) => [
  `Compared with the replayed log: ${payments}.`,
  moved > 0 && `Not compared, since they changed while the store was being read: ${moved}.`,
]

const balances = ({ prepaid: { balances, moved, spends, unprovenSpends } }: Report) => [
  balances + moved > 0 && `Compared with the replayed log and their spends: ${balances}.`,
  moved > 0 && `Not compared, since they changed while the store was being read: ${moved}.`,
  spends > 0 && `Spends: ${spends}. Not yet under a checkpoint: ${unprovenSpends}.`,
]

function tables({ tables: found }: Report) {
  if (!found) return ['Not compared. That takes a store whose payments and balances match its log.']
  const { sessions, emptySessions, attestors, claims, unlistedClaims, revenueUpTo } = found
  const rows = [
    counted(sessions, 'session'),
    counted(attestors, 'attestor'),
    counted(claims, 'claim'),
  ]
  return [
    `Compared with the log: ${rows.join(', ')}.`,
    revenueUpTo === null
      ? 'The revenue sums were not compared.'
      : `Revenue sums compared up to entry ${revenueUpTo}.`,
    emptySessions > 0 && `Sessions with no entry to compare them with: ${emptySessions}.`,
    unlistedClaims > 0 &&
      `Claims of version 0.1.0, checked only by kind and payer: ${unlistedClaims}.`,
  ]
}

function proof({ ok, entries, provenUpTo, attestors }: Report, given: Given) {
  if (provenUpTo === 0) {
    return ['None. Whoever can write to the books could have rewritten or shortened the whole log.']
  }
  const isKept = given.checkpoints.length > 0 || given.published
  const by =
    attestors.length > 0 ? `signed by ${attestors.join(', ')}` : 'by a published checkpoint'
  return [
    `Proven: ${entriesFrom(1, provenUpTo)}, ${by}.`,
    provenUpTo < entries
      ? `Not proven: ${entriesFrom(provenUpTo + 1, entries)}, which could have been rewritten.`
      : ok && 'No entry follows that.',
    attestors.length > 0 &&
      !given.attestors &&
      'Any key was accepted, and a forger has one too. Name yours with --attestor.',
    !isKept &&
      'A tail cut off together with its checkpoints shows only against --checkpoint or --published.',
  ]
}

function tally(title: string, { confirmed, missing, tooOld, tooNew }: Tally) {
  const parts = [
    `${confirmed} confirmed`,
    missing > 0 && `${missing} missing`,
    tooOld > 0 && `${tooOld} too old to check`,
    tooNew > 0 && `${tooNew} too new for the node`,
  ]
  return `${title}: ${parts.filter(Boolean).join(', ')}.`
}

function printLedger(ledger: NonNullable<Report['ledger']>) {
  const { accounts, fromLedger, toLedger, payments, refunds, anchors, unbookedCount } = ledger
  const latest = anchors.confirmed.toSorted((a, b) => a.ledger - b.ledger).at(-1)
  const found = { confirmed: anchors.confirmed.length, tooOld: anchors.tooOld }
  section('Ledger', [
    `Searched ${counted(accounts.length, 'account')} in ledgers ${fromLedger} to ${toLedger}.`,
    tally('Payments', payments),
    payments.settling > 0 && `Still settling, and not checked: ${payments.settling}.`,
    payments.otherNetwork > 0 && `On another network, and not checked: ${payments.otherNetwork}.`,
    tally('Refunds', refunds),
    Object.values(ledger.returns).some(Boolean) && tally('Returns of balances', ledger.returns),
    tally('Published checkpoints', { ...found, missing: 0, tooNew: 0 }),
    latest !== undefined &&
      `The latest one was published by ${latest.source} and landed at ${isoTime(latest.time)}.`,
    `Transfers that the books lack: ${unbookedCount}.`,
  ])
  if (unbookedCount === 0) return
  const rows = ledger.unbooked
    .slice(0, MAX_SHOWN)
    .map(({ ledger, amount, currency, from, transaction }) =>
      [`${ledger}`, amount, currencyName(currency), from, transaction].map(plain),
    )
  print()
  printTable(['LEDGER', 'BASE UNITS', 'CURRENCY', 'FROM', 'TRANSACTION'], rows, '  ')
  if (unbookedCount > MAX_SHOWN) print('  There are more. --json lists up to 1,000.')
}
