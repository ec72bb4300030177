import type { BooksLine } from '../../audit/lines.ts'
import { isRowFault, MAX_FAULTS } from '../../audit/verify/faults.ts'
import { type Verification, verifyBooks } from '../../audit/verify/verify.ts'
import type { AnchorBooks } from '../../store/anchor/verify.ts'
import { readBooks } from '../../store/audit/export.ts'
import type { StoreMethods } from '../../store/store.ts'
import { verifyTables } from '../../store/verify/tables.ts'
import { EXIT, UsageError } from '../failure.ts'
import { note, printJson } from '../output.ts'
import { withProgress } from '../progress.ts'
import { Settings } from '../settings.ts'
import { type AuditFlags, countingEntries, withBooks } from './books.ts'
import { type EvidenceFlags, evidenceIn } from './evidence.ts'
import { readExport } from './export-file.ts'
import { printReport, type Report } from './report.ts'

type Flags = AuditFlags & EvidenceFlags
type Check = (lines: AsyncIterable<BooksLine>) => Promise<Verification>

export async function verify(file: string | undefined, flags: Flags): Promise<void> {
  const settings = new Settings(flags)
  const { transactions, ...given } = evidenceIn(flags)
  // The default node is never used: an audit must contact only a node that the auditor named.
  const hasNode = settings.get('rpcUrl') !== undefined
  assertUsable(file, flags, settings, hasNode)
  const checks = hasNode
    ? await (await import('./on-ledger.ts')).beginLedgerChecks(settings)
    : undefined
  const publications = await checks?.publications.read(transactions)

  const evidence = { ...given, publications, onCheckpoint: checks?.publications.noteCheckpoint }
  const check: Check = (lines) => verifyBooks(lines, evidence, checks?.transfers)
  const { verification, compared, anchored } =
    file === undefined
      ? await withBooks(settings, (store, anchor) => verifyStore(store, anchor, check))
      : {
          verification: await showingProgress(readExport(file), check),
          compared: undefined,
          anchored: undefined,
        }

  // The ledger is compared only with complete books. Books that were read in part would seem to
  // lack every later transfer.
  let ledger: Report['ledger'] = null
  if (checks && verification.complete) {
    note('Checking the ledger.')
    ledger = { ...(await checks.transfers.finish()), anchors: await checks.publications.finish() }
  }
  const faults = [verification, anchored, compared, checks?.publications, checks?.transfers]
    .flatMap((finder) => finder?.faults ?? [])
    .slice(0, MAX_FAULTS)
  const tables = compared?.findings ?? null
  const report = {
    ok: faults.length === 0,
    ...verification,
    faults,
    tables,
    transactions: anchored?.compared ?? null,
    ledger,
  }
  if (flags.json) printJson(report)
  else printReport(report, { hasNode, ...given, published: transactions.length > 0 })
  if (!report.ok) process.exitCode = EXIT.failed
}

async function verifyStore(store: StoreMethods, anchor: AnchorBooks, check: Check) {
  const verification = await showingProgress(readBooks(store), check)
  // Damaged entries, payments or balances would make sound rows of the other tables look wrong.
  const isIntact = verification.complete && !verification.faults.some(isRowFault)
  if (!isIntact) return { verification, compared: undefined, anchored: undefined }
  note('Comparing the other tables with the log.')
  return { verification, compared: await verifyTables(store), anchored: await anchor.verify() }
}

function assertUsable(
  file: string | undefined,
  flags: Flags,
  settings: Settings,
  hasNode: boolean,
) {
  if (file !== undefined && flags.store !== undefined) {
    throw new UsageError('Name an export or --store, not both.')
  }
  if (file === undefined && !settings.get('store')) {
    throw new UsageError('Name an export to verify, or a store with --store or TOLLGATE_STORE.')
  }
  const ledgerFlag = (['anchor', 'recipient', 'currency'] as const).find((name) => name in flags)
  if (ledgerFlag && !hasNode) {
    // The parser keeps `--published` under its other name, `--anchor`.
    const name = ledgerFlag === 'anchor' ? 'published' : ledgerFlag
    throw new UsageError(`--${name} needs an RPC node. Pass --rpc-url, or set RPC_URL.`)
  }
  if (flags.currency !== undefined && !settings.get('recipient')) {
    throw new UsageError('--currency needs an account to search. Pass --recipient.')
  }
}

/**
 * Runs `check` with a progress bar, whose total comes from the first line. An error in reading that
 * line is passed on to `check`.
 */
async function showingProgress(lines: AsyncGenerator<BooksLine>, check: Check) {
  const reading = lines.next()
  const first = (await reading.catch(() => undefined))?.value
  async function* all() {
    const { done, value } = await reading
    if (!done) yield value
    yield* lines
  }
  const total = first?.kind === 'start' ? first.entries : 0
  return withProgress('Verifying entries', total, (bar) =>
    check(countingEntries(all(), bar)),
  ).finally(() => lines.return(undefined))
}
