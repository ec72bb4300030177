// The files in this folder declare the commands, with their flags and help. Each command's code is
// imported only when it runs, so that the program starts quickly.

import { type Command, Option } from 'commander'
import { BALANCE_STATES } from '../../store/balances/record.ts'
import { PAYMENT_STATES } from '../../store/payments/record.ts'
import { PROFILES } from '../sandbox/profiles.ts'
import { type SettingName, wholeNumber, withSettings } from '../settings.ts'

const LEDGER: SettingName[] = ['network', 'rpcUrl', 'store']

/** Gives a command its settings, `--json` and an example. */
export const finish = (command: Command, settings: SettingName[], example: string) =>
  (settings.length > 0 ? withSettings(command, settings) : command)
    .option('--json', 'print the result as JSON')
    .addHelpText('after', `\nExample:\n  tollgate ${example}`)

export function registerOperate(program: Command): void {
  finish(program.command('sandbox'), [], 'sandbox > .env')
    .description('Run a local ledger, and print the settings for it and its funded accounts')
    .option('--port <n>', 'the port on 127.0.0.1; 0 picks a free one', wholeNumber(0, 65_535), 8000)
    .option('--ledger-ms <n>', 'the time between ledgers', wholeNumber(10, 600_000), 1000)
    .option('--anchors <n>', 'also run this many pretend anchors', wholeNumber(0, PROFILES.length))
    .action(async (flags) => (await import('../sandbox/sandbox.ts')).sandbox(flags))

  finish(program.command('keygen'), [], 'keygen --out sponsor.key')
    .description('Make a Stellar key pair, or the secret that signs challenges')
    .option('--challenge', 'make a value for MPP_SECRET_KEY instead')
    .option('--out <file>', 'write the secret to a new private file, and not to the screen')
    .action(async (flags) => (await import('../operate/keygen.ts')).keygen(flags))

  const everything: SettingName[] = [
    'recipient',
    'currency',
    'channels',
    'sponsorSecret',
    'refundSecret',
    'challengeSecret',
    'app',
  ]
  finish(program.command('doctor'), [...LEDGER, ...everything], 'doctor --store tollgate.db')
    .description(
      "Check a gate's node, clock, accounts, channels, store and secret, or with --app an anchor",
    )
    .action(async (flags) => (await import('../operate/doctor.ts')).doctor(flags))

  registerPayments(program)
  registerBalances(program)

  finish(program.command('refund <id>'), [...LEDGER, 'refundSecret'], 'refund pay_… --amount 0.005')
    .description('Send a delivered or owed payment back to its payer')
    .option('--amount <amount>', 'how much (default: all that is left)')
    .option('--key <text>', 'makes the command safe to repeat: one refund for each key')
    .action(async (id, flags) => (await import('../operate/settle.ts')).refund(id, flags))

  const refunding: SettingName[] = ['recipient', 'currency', 'refundSecret']
  finish(program.command('reconcile'), [...LEDGER, ...refunding], 'reconcile --refund-owed')
    .description('Finish the payments and balances that no running gate is finishing')
    .option('--refund-owed', 'also refund what is owed for RECIPIENT in CURRENCY')
    .action(async (flags) => (await import('../operate/settle.ts')).reconcile(flags))
}

function registerPayments(program: Command) {
  const payments = program
    .command('payments')
    .description('List and show payments')
    .addHelpText('after', '\nExample:\n  tollgate payments list --state owed')

  finish(payments.command('list'), ['store'], 'payments list --state owed')
    .description('List payments, the newest first')
    .addOption(new Option('--state <state>', 'only those in this state').choices(PAYMENT_STATES))
    .option('--payer <address>', "only this payer's")
    .option('--route <route>', "only this route's, such as 'GET /weather'")
    .option('--external-id <text>', 'only those with this reference of yours')
    .option('--flagged', 'only those that need an operator')
    .option('--before <id>', 'go on after this payment')
    .option('--limit <n>', 'how many', wholeNumber(1, 1000), 20)
    .action(async (flags) => (await import('../operate/payments.ts')).list(flags))

  finish(payments.command('show <id-or-hash>'), ['store'], 'payments show pay_…')
    .description('Show one payment, and everything that has happened to it')
    .action(async (name, flags) => (await import('../operate/payments.ts')).show(name, flags))

  withFinding(payments.command('resolve <id>'), 'payments resolve pay_…')
    .description('Say what an explorer shows of the transfer that a flagged payment is in doubt of')
    .action(async (id, flags) => (await import('../operate/settle.ts')).resolve(id, flags))
}

const withFinding = (command: Command, example: string) =>
  finish(command, LEDGER, `${example} --landed-in 61234567`)
    .option('--landed-in <ledger>', 'it landed, in this ledger', wholeNumber(1, 2 ** 31 - 1))
    .option('--transaction <hash>', 'the transaction that it landed in')
    .addOption(new Option('--never-landed', 'it did not').conflicts(['landedIn', 'transaction']))

function registerBalances(program: Command) {
  const code = () => import('../operate/balances.ts')
  const balances = program
    .command('balances')
    .description('List, show and close prepaid balances')
    .addHelpText('after', '\nExample:\n  tollgate balances list --state open')

  finish(balances.command('list', { isDefault: true }), ['store'], 'balances list --state open')
    .description('List balances, the newest first, and all that is held for buyers')
    .addOption(new Option('--state <state>', 'only those in this state').choices(BALANCE_STATES))
    .option('--payer <address>', "only this payer's")
    .option('--flagged', 'only those that need an operator')
    .option('--before <id>', 'go on after this balance')
    .option('--limit <n>', 'how many', wholeNumber(1, 1000), 20)
    .action(async (flags) => (await code()).list(flags))

  const position = wholeNumber(0, Number.MAX_SAFE_INTEGER)
  finish(balances.command('show <id>'), ['store'], 'balances show bal_…')
    .description('Show one balance, what has happened to it, and its spends')
    .option('--after <spend>', 'the spends after this number (default: the latest)', position)
    .option('--limit <n>', 'how many spends', wholeNumber(1, 1000), 20)
    .action(async (id, flags) => (await code()).show(id, flags))

  finish(balances.command('close <id>'), [...LEDGER, 'refundSecret'], 'balances close bal_…')
    .description('Close a balance, and send what is unspent back to its payer')
    .action(async (id, flags) => (await code()).close(id, flags))

  withFinding(balances.command('resolve <id>'), 'balances resolve bal_…')
    .description("Say what an explorer shows of a flagged balance's return")
    .action(async (id, flags) => (await code()).resolve(id, flags))
}
