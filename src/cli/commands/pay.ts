import { type Command, Option } from 'commander'
import { withSettings } from '../settings.ts'

const collect = (value: string, earlier: string[] = []) => [...earlier, value]

export function registerPay(program: Command): void {
  const command = program
    .command('pay')
    .description('Request a URL as curl does, and pay its price')
    .argument('[url]')
    .option('-X, --request <method>', 'the method (default: GET, or POST with --data)')
    .option('-H, --header <line>', "a header, such as 'Accept: text/csv'; can be repeated", collect)
    .option('-d, --data <text>', 'the body; @file reads a file, and @- standard input', collect)
    .option('-i, --include', "print the response's status and headers too")
    .option('-L, --location', 'follow redirects')
    .option('--max <amount>', 'the most to pay', '1')
    .option('--per-day <amount>', 'the most to pay in any 24 hours; needs --journal')
    .option(
      '--deposit <amount>',
      'pay from a prepaid balance, if offered, funded by this much at a time; needs --journal',
    )
    .addOption(
      new Option('--close', "get back what is unspent of the journal's balances").conflicts([
        'dryRun',
        'resume',
        'deposit',
      ]),
    )
    .option('--currency <name>', 'the one currency to pay: USDC, XLM, CODE:ISSUER or C…', 'USDC')
    .addOption(new Option('--mode <mode>', 'who sends the transaction').choices(['pull', 'push']))
    .option('--x402', 'also pay by x402, if the server offers no MPP price that can be paid')
    .option('--allow-http', 'pay over plain HTTP to a host other than this machine')
    .option('--dry-run', 'send the request unpaid, and show the price; needs no key')
    .option('--json', 'print the result of --dry-run or --close as JSON')
    .addOption(
      new Option('--resume <file>', 'collect a purchase that was left unfinished').conflicts(
        'dryRun',
      ),
    )
  withSettings(command, ['network', 'rpcUrl', 'journal', 'payerSecret'])
    .addHelpText('after', '\nExample:\n  tollgate pay --max 0.05 https://api.example.com/weather')
    .action(async (url, flags) => {
      if (flags.dryRun) await (await import('../pay/quote.ts')).quote(url, flags)
      else await (await import('../pay/pay.ts')).pay(url, flags)
    })
}
