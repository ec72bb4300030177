import { type Command, Option } from 'commander'
import type { OperatorAction } from '../../anchor/index.ts'
import { STATUSES } from '../../sep/common/statuses.ts'
import { KINDS } from '../../store/anchor/record.ts'
import { COMMAND_NAMES } from '../anchor/names.ts'
import { wholeNumber } from '../settings.ts'
import { finish } from './operate.ts'

const code = () => import('../anchor/transactions.ts')

const withMemo = (command: Command) =>
  command
    .option('--memo <value>', "the payment's memo")
    .addOption(
      new Option('--memo-type <type>', "the memo's type (default: id)").choices([
        'id',
        'text',
        'hash',
      ]),
    )

export function registerTransactions(program: Command): void {
  const transactions = program
    .command('transactions')
    .description("List, show and act on an anchor's transactions")
    .addHelpText('after', '\nExample:\n  tollgate transactions list --attention --app anchor.mjs')
  const add = (usage: string, example: string) =>
    finish(transactions.command(usage), ['app'], `transactions ${example} --app anchor.mjs`)

  add('list', 'list --attention')
    .description('List transactions, the newest first')
    .option('--attention', 'only those that need an operator')
    .option('--search <text>', 'only those with this id, Stellar hash, user or bank reference')
    .addOption(new Option('--kind <kind>', 'only those of this kind').choices(KINDS))
    .addOption(new Option('--status <status>', 'only those in this status').choices(STATUSES))
    .option('--before <id>', 'go on after this transaction')
    .option('--limit <n>', 'how many', wholeNumber(1, 1000), 20)
    .action(async (flags) => (await code()).list(flags))

  add('show <id>', 'show ID')
    .description('Show one transaction, its audit entries, and the actions that apply to it')
    .action(async (id, flags) => (await code()).show(id, flags))

  function action(name: OperatorAction, about: string, example = '') {
    const version = new Option(
      '--if-version <n>',
      'act only at this version, so that a repeat does nothing',
    )
      .argParser(wholeNumber(1, 2 ** 31 - 1))
      .makeOptionMandatory(name === 'resolve')
    return add(`${COMMAND_NAMES[name]} <id>`, `${COMMAND_NAMES[name]} ID ${example}`.trim())
      .description(about)
      .addOption(version)
      .option('--actor <name>', 'who the audit entry names', 'operator')
      .action(async (id, flags) => (await code()).act(name, id, flags, flags))
  }

  withMemo(
    action(
      'refund',
      'Send money back. Without --if-version, only say where it would go',
      '--if-version 4',
    ),
  )
    .option('--amount <amount>', 'how much (default: all that it holds, less the fee)')
    .option('--fee <amount>', 'what to keep for making the refund')
    .option('--to <address>', 'where to on Stellar (default: the payer)')
  action('recover', 'Go on with a transaction that is on hold, or has stopped with its money')
  action('hold', 'Pause a transaction')
  action('fail', 'Stop a transaction with an error, without a refund')
  action('expire', 'Give up on a transaction whose money has not arrived')
  action('dismiss', 'Close a gap, or keep an unmatched payment')
  action('setAmounts', 'Set what is paid out for the money that has arrived', '--amount-out 49')
    .requiredOption('--amount-out <amount>', 'what the user gets')
    .option('--fee <amount>', 'the fee to show')
  action(
    'match',
    'Book an unmatched payment for the transaction that waits for it',
    '--transaction ID',
  ).requiredOption('--transaction <id>', 'that transaction, which --if-version is then about')
  withMemo(
    action(
      'recordMissedPayment',
      'Book a payment that lies in a gap, on your word',
      '--hash HASH --from G… --amount 50',
    ),
  )
    .requiredOption('--hash <hash>', 'its Stellar transaction')
    .requiredOption('--from <address>', 'its payer')
    .requiredOption('--amount <amount>', 'what arrived')
    .option('--currency <name>', "USDC, XLM or CODE:ISSUER (default: the gap's asset)")
  action(
    'resolve',
    'Say what became of a send that is in doubt. A wrong "no" pays twice',
    '--sent yes --if-version 6',
  )
    .addOption(
      new Option('--sent <answer>', 'whether the money left')
        .choices(['yes', 'no'])
        .makeOptionMandatory(),
    )
    .option('--external-id <text>', "the bank's reference")
}
