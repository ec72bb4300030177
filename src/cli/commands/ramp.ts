import { type Command, Option } from 'commander'
import { type SettingName, wholeNumber, withSettings } from '../settings.ts'
import {
  comparing,
  JOURNAL_HELP,
  operatorFeeOption,
  PLACE_HELP,
  plainAmount,
  protocolOption,
} from './routes.ts'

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

/** The flags of every command that starts a transfer. */
const starting = (command: Command) =>
  running(
    comparing(command)
      .option('--min-received <amount>', 'the least that may arrive', plainAmount)
      .option('--method <name>', "how the money moves (default: the anchor's first)")
      .addOption(protocolOption("6 asks here, and 24 on the anchor's page"))
      .option('--id <id>', 'your own id; a repeat with it never starts another transfer'),
  )

/** The flags of `topup` and `cashout`. `end` is the flag that says where the money is. */
const throughOneAnchor = (command: Command, end: 'from' | 'to') =>
  starting(
    command
      .addOption(
        new Option(
          '--anchor <domain>',
          "the anchor's domain; without it, routes are offered",
        ).conflicts([end, 'sort', 'limit', 'deadline', 'rate']),
      )
      .option(`--${end} <money>`, PLACE_HELP)
      .option('--currency <name>', 'the token: USDC, XLM or CODE:ISSUER', 'USDC')
      .option('--fiat <code>', 'the money, such as MXN, if there are several'),
  )

const WALLET: SettingName[] = ['network', 'rpcUrl', 'journal', 'anchorDomains', 'payerSecret']
const loadStart = () => import('../ramp/transfers/start.ts')

export function registerRamp(program: Command): void {
  const topUp = program
    .command('topup')
    .description('Turn money into tokens, through an anchor')
    .argument('<amount>', 'in tokens', plainAmount)
  withSettings(throughOneAnchor(topUp, 'from'), WALLET)
    .addHelpText(
      'after',
      '\nExample:\n  tollgate topup 20 --from MX\n  tollgate topup 20 --anchor anchor.example.com',
    )
    .action(async (amount, flags) => (await loadStart()).topUp(amount, flags))

  const cashOut = program
    .command('cashout')
    .description('Turn tokens into money, through an anchor')
    .argument('[amount]', 'in tokens', plainAmount)
    .addOption(
      new Option('--all', 'all that is not owed to buyers or held for them').conflicts([
        'id',
        'max',
      ]),
    )
    .option(
      '--max <amount>',
      'the most to pay an anchor that adds its fee to the amount',
      plainAmount,
    )
  withSettings(throughOneAnchor(cashOut, 'to'), [...WALLET, 'store'])
    .addHelpText(
      'after',
      '\nExample:\n  tollgate cashout 20 --to MX\n  tollgate cashout 20 --anchor anchor.example.com',
    )
    .action(async (amount, flags) => (await loadStart()).cashOut(amount, flags))

  registerTransfers(program)
}

function registerTransfers(program: Command): void {
  const load = () => import('../ramp/transfers/journal.ts')
  const example = (words: string) => `\nExample:\n  tollgate transfers ${words}`
  const transfers = program
    .command('transfers')
    .description('Send money through two anchors; list, resume and abandon transfers')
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

  const start = transfers
    .command('start')
    .description('Turn money into other money: a top-up and a cash-out, as one transfer')
    .argument('<amount>', 'in the money that is sent', plainAmount)
    .requiredOption('--from <money>', PLACE_HELP)
    .requiredOption('--to <money>', 'what is to arrive, written as --from is')
    .addOption(operatorFeeOption())
  withSettings(starting(start), WALLET)
    .addHelpText('after', example('start 500 --from US --to MX'))
    .action(async (amount, flags) => (await loadStart()).moneyToMoney(amount, flags))

  const resume = transfers
    .command('resume')
    .description('Take an unfinished transfer to its end, without paying twice')
    .argument('[id]')
    .option('--all', "each of the key's unfinished transfers, oldest first")
    .addOption(
      new Option(
        '--to <money>',
        'offer other routes for the tokens that a money-to-money transfer holds',
      ).conflicts('all'),
    )
    .option('--anchor <domain>', "with --to, take this anchor's route")
  withSettings(running(comparing(resume)), [...WALLET, 'store'])
    .addHelpText('after', `${example('resume --all')}\n  tollgate transfers resume ID --to MX`)
    .action(async (id, flags) => (await import('../ramp/transfers/resume.ts')).resume(id, flags))

  reading(transfers.command('abandon'), 'abandon ID')
    .description('Stop following a transfer; what was paid does not come back')
    .argument('<id>')
    .option('-y, --yes', 'do not ask')
    .action(async (id, flags) => (await load()).abandon(id, flags))
}
