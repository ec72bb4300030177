import { type Command, Option } from 'commander'
import { keepHeapSmall } from '../audit/heap.ts'
import { type SettingName, wholeNumber, withSettings } from '../settings.ts'

const id = wholeNumber(1, Number.MAX_SAFE_INTEGER)
const limit = () =>
  new Option('--limit <n>', 'how many to show').argParser(wholeNumber(1, 1000)).default(100)
const collect = (value: string, earlier: string[] = []) => [...earlier, value]

const VERIFY_HELP = `
The ledger is checked only if --rpc-url or RPC_URL names a node.
It ends with 1 if it finds a fault. Transfers that the books lack, and whatever
is too old to check, are reported and are not faults.`

export function registerAudit(program: Command): void {
  const audit = program
    .command('audit')
    .description('Read, export, verify and publish the audit log')
    .addHelpText('after', '\nExample:\n  tollgate audit verify --store tollgate.db')

  /** Gives a command its settings, `--json` and an example. */
  function finish(command: Command, settings: SettingName[], example: string, json: string) {
    return withSettings(command, ['store', ...settings])
      .option('--json', json)
      .addHelpText('after', `\nExample:\n  tollgate audit ${command.name()} ${example}`)
  }
  const asJson = 'print the result as JSON'
  const quietly = 'print only the checkpoint, which is one line of JSON'

  const sessions = audit
    .command('sessions')
    .description('List audit sessions, newest first')
    .option('--initiator <name>', "only this payer's or initiator's")
    .option('--label <label>', 'only those with this label')
    .option('--before <id>', 'only those before this session', id)
    .addOption(limit())
    .action(async (flags) => (await import('../audit/sessions.ts')).sessions(flags))
  finish(sessions, [], '--store tollgate.db --label "job 81"', asJson)

  const show = audit
    .command('show')
    .description('Show a session and its entries, or entries of the whole log, oldest first')
    .argument('[session]', "a session's id", id)
    .option('--payment <id>', "only this payment's entries")
    .addOption(new Option('--balance <id>', "only this balance's entries").conflicts('payment'))
    .option('--payer <address>', "only those of this payer's payments and balances")
    .option('--route <route>', 'only those of payments for this route, such as "GET /weather"')
    .addOption(new Option('--status <status>', 'only these').choices(['success', 'failure']))
    .option('--after <id>', 'only those after this entry', wholeNumber(0, Number.MAX_SAFE_INTEGER))
    .addOption(limit())
    .action(async (session, flags) => (await import('../audit/sessions.ts')).show(session, flags))
  finish(show, [], '12 --store tollgate.db', asJson)

  const csv = new Option('--csv <table>', 'write this table as CSV, for a spreadsheet')
  const exporting = audit
    .command('export')
    .description('Write the books as JSON Lines, which verify reads, or a table of them as CSV')
    .addOption(csv.choices(['payments', 'entries', 'balances', 'spends']).conflicts('json'))
    .option('-o, --output <file>', 'write to this new file, not to stdout')
    .action(async (flags) => {
      keepHeapSmall()
      await (await import('../audit/export.ts')).exportBooks(flags)
    })
  finish(exporting, [], '--store tollgate.db -o books.jsonl', 'write JSON Lines, the default')

  const verify = audit
    .command('verify')
    .description('Check the chain, checkpoints, spends and tables, and given a node, the ledger')
    .argument('[file]', 'an export to check in place of the store, or - for stdin')
    .option('--checkpoint <file>', 'checkpoints kept outside the books; may be repeated', collect)
    .option('--attestor <address>', 'trust only this attestor; may be repeated', collect)
    .option(
      '--published, --anchor <transaction>',
      'a published checkpoint that the log must match; may be repeated',
      collect,
    )
    .addHelpText('after', VERIFY_HELP)
    .action(async (file, flags) => {
      keepHeapSmall()
      await (await import('../audit/verify.ts')).verify(file, flags)
    })
  const ledger: SettingName[] = ['network', 'rpcUrl', 'recipient', 'currency']
  finish(verify, ledger, 'books.jsonl --checkpoint checkpoints.jsonl', asJson)

  const rebuild = audit
    .command('rebuild')
    .description("Make the dashboard's revenue sums again from the log")
    .action(async (flags) => (await import('../audit/rebuild.ts')).rebuild(flags))
  finish(rebuild, [], '--store tollgate.db', asJson)

  const keptBefore = () =>
    new Option(
      '--checkpoint <file>',
      'sign only if the log matches these kept checkpoints; may be repeated',
    ).argParser(collect)
  const keep = '--store tollgate.db >> checkpoints.jsonl'
  const checkpoint = audit
    .command('checkpoint')
    .description("Sign the log's last entry, and print the checkpoint to keep")
    .addOption(keptBefore())
    .action(async (flags) => (await import('../audit/checkpoints.ts')).checkpoint(flags))
  finish(checkpoint, ['attestorSecret'], keep, quietly)

  const publish = audit
    .command('publish')
    .alias('anchor')
    .description("Sign the log's last entry, and write its hash to Stellar as a memo")
    .addOption(keptBefore())
    .action(async (flags) => (await import('../audit/checkpoints.ts')).publish(flags))
  finish(publish, ['network', 'rpcUrl', 'attestorSecret'], keep, quietly)
}
