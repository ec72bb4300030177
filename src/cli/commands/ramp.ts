import { type Command, Option } from 'commander'
import { wholeNumber, withSettings } from '../settings.ts'
import { JOURNAL_HELP } from './routes.ts'

const collect = (value: string, earlier: string[] = []) => [...earlier, value]
const MAX_WAIT_SECONDS = 30 * 86_400

/** The flags of every command that runs a transfer. */
const running = (command: Command) =>
  command
    .option('--field <name=value>', 'a KYC answer; name=@file uploads; can be repeated', collect)
    .option('--fields <file>', 'KYC answers, as name=value lines or a JSON object')
    .option('-y, --yes', 'do not ask before money moves')
    .option(
      '--wait <seconds>',
      'how long to wait for the anchor (default: 3600)',
      wholeNumber(1, MAX_WAIT_SECONDS),
    )
    .option('--json', 'print the result as JSON')
    .addHelpText('after', JOURNAL_HELP)

const starting = (command: Command) =>
  running(
    command
      .requiredOption('--anchor <domain>', "the anchor's domain")
      .option('--currency <name>', 'the token: USDC, XLM or CODE:ISSUER', 'USDC')
      .option('--fiat <code>', 'the money, such as MXN, if the anchor has several')
      .option('--min-received <amount>', 'the least that may arrive')
      .option('--method <name>', "how the money moves (default: the anchor's first)")
      .addOption(
        new Option('--protocol <sep>', "6 asks here, and 24 on the anchor's page").choices([
          '6',
          '24',
        ]),
      )
      .option('--id <id>', 'your own id; a repeat with it never starts another transfer'),
  )

export function registerRamp(program: Command): void {
  const topUp = program
    .command('topup')
    .description('Turn money into tokens, through an anchor')
    .argument('<amount>', 'in tokens')
  withSettings(starting(topUp), ['network', 'rpcUrl', 'journal', 'payerSecret'])
    .addHelpText('after', '\nExample:\n  tollgate topup 20 --anchor anchor.example.com')
    .action(async (amount, flags) =>
      (await import('../ramp/transfers/start.ts')).topUp(amount, flags),
    )

  const cashOut = program
    .command('cashout')
    .description('Turn tokens into money, through an anchor')
    .argument('[amount]', 'in tokens')
    .addOption(
      new Option('--all', 'all that is not owed to buyers or held for them').conflicts([
        'id',
        'max',
      ]),
    )
    .option('--max <amount>', 'the most to pay an anchor that adds its fee to the amount')
  withSettings(starting(cashOut), ['network', 'rpcUrl', 'journal', 'store', 'payerSecret'])
    .addHelpText('after', '\nExample:\n  tollgate cashout 20 --anchor anchor.example.com')
    .action(async (amount, flags) =>
      (await import('../ramp/transfers/start.ts')).cashOut(amount, flags),
    )

  registerTransfers(program)
}

function registerTransfers(program: Command): void {
  const load = () => import('../ramp/transfers/journal.ts')
  const example = (words: string) => `\nExample:\n  tollgate transfers ${words}`
  const transfers = program
    .command('transfers')
    .description('List, resume and abandon top-ups and cash-outs')
    .addHelpText('after', example('resume --all'))
  const reading = (command: Command, words: string) =>
    withSettings(command.option('--json', 'print the result as JSON'), ['network', 'journal'])
      .addHelpText('after', JOURNAL_HELP)
      .addHelpText('after', example(words))

  reading(transfers.command('list', { isDefault: true }), 'list --open')
    .description('List transfers, newest first')
    .option('--open', 'only those that are unfinished')
    .action(async (flags) => (await load()).list(flags))
  reading(transfers.command('show'), 'show ID')
    .description('Show a transfer as the journal has it')
    .argument('<id>')
    .action(async (id, flags) => (await load()).show(id, flags))

  const resume = transfers
    .command('resume')
    .description('Take an unfinished transfer to its end, without paying twice')
    .argument('[id]')
    .option('--all', "each of the key's unfinished transfers, oldest first")
  withSettings(running(resume), ['network', 'rpcUrl', 'journal', 'store', 'payerSecret'])
    .addHelpText('after', example('resume --all'))
    .action(async (id, flags) => (await load()).resume(id, flags))

  reading(transfers.command('abandon'), 'abandon ID')
    .description('Stop following a transfer; what was paid does not come back')
    .argument('<id>')
    .option('-y, --yes', 'do not ask')
    .action(async (id, flags) => (await load()).abandon(id, flags))
}
