import { type Command, InvalidArgumentError, Option } from 'commander'
import { wholeNumber, withSettings } from '../settings.ts'
import { portOption } from './dashboard.ts'

const DECIMAL = /^\d+(\.\d+)?$/
const MAX_DEADLINE_SECONDS = 30

export const JOURNAL_HELP =
  '\nWithout --journal, transfers and anchors are kept in ~/.tollgate/journal.db.'
export const PLACE_HELP = 'a country (MX or Mexico), a currency (MXN) or both (AR:USD)'

export const protocolOption = (about: string) =>
  new Option('--protocol <sep>', about).choices(['6', '24'])

/** A comma is refused and never guessed at, since 1,000 is one in much of the world. */
export function plainAmount(text: string): string {
  if (DECIMAL.test(text)) return text
  throw new InvalidArgumentError('Write it as 1000 or 10.50, with no comma, sign or currency.')
}

/** Lets a command's --from, --to and --country be a country's English name. */
export const namingCountries = (command: Command) =>
  command.hook('preAction', async () => {
    const { codeIfCountry } = await import('../ramp/country-names.ts')
    for (const flag of ['from', 'to', 'country']) {
      const text: string | undefined = command.getOptionValue(flag)
      if (text) command.setOptionValue(flag, codeIfCountry(text))
    }
  })

function seconds(text: string): number {
  if (DECIMAL.test(text) && Number(text) >= 0.1 && Number(text) <= MAX_DEADLINE_SECONDS) {
    return Number(text)
  }
  throw new InvalidArgumentError(`It must be from 0.1 to ${MAX_DEADLINE_SECONDS} seconds.`)
}

function addRate(text: string, earlier: Record<string, string> = {}) {
  const [, currency, price = ''] = /^([A-Z]{3}) *= *(.*)$/.exec(text.trim().toUpperCase()) ?? []
  if (!currency || !DECIMAL.test(price) || Number(price) === 0) {
    throw new InvalidArgumentError('It must be the price of one USDC, such as MXN=17.9.')
  }
  if ((earlier[currency] ?? price) === price) return { ...earlier, [currency]: price }
  throw new InvalidArgumentError(`${currency} has a rate already.`)
}

function operatorFee(text: string) {
  const parts = text.split('+').map((part) => part.trim())
  const percent = parts.find((part) => /^[\d.]+%$/.test(part))?.slice(0, -1)
  const fixed = parts.find((part) => DECIMAL.test(part))
  if ([percent, fixed].filter(Boolean).length === parts.length) return { percent, fixed }
  throw new InvalidArgumentError('It must be a share (0.5%), tokens (0.25) or both (0.5%+0.25).')
}

/** The flags of every command that compares routes. */
export const comparing = (command: Command) =>
  namingCountries(command)
    .addOption(
      new Option('--sort <order>', 'which route comes first (default: best)').choices([
        'best',
        'cheapest',
        'fastest',
      ]),
    )
    .option('--limit <n>', 'how many routes to show (default: 12)', wholeNumber(1, 100))
    .option('--deadline <seconds>', 'how long anchors have to give prices (default: 5)', seconds)
    .option(
      '--rate <currency=price>',
      "one USDC's price, for anchors that quote none; can be repeated",
      addRate,
    )

export const operatorFeeOption = () =>
  new Option(
    '--operator-fee <fee>',
    'your own fee, which stays in your account: 0.5%, 0.25 tokens or 0.5%+0.25',
  ).argParser(operatorFee)

export function registerRoutes(program: Command): void {
  const asked = ['from', 'to', 'amount', 'sort', 'limit', 'through', 'protocol', 'json']
  const routes = program
    .command('routes')
    .description("Compare anchors' fees, rates and times; needs no key")
    .option('--from <money|token>', `${PLACE_HELP}; or USDC, XLM or CODE:ISSUER`)
    .option('--to <money|token>', 'what is to arrive, written as --from is')
    .option('--amount <amount>', 'how much is sent', plainAmount)
  comparing(routes)
    .option('--through <token>', 'from money to money, only routes through this token')
    .addOption(protocolOption('only offers by this protocol'))
    .addOption(operatorFeeOption())
    .option('--json', 'print { routes, meta } as JSON')
    .addOption(
      new Option('--serve', 'serve a page and a JSON API, to this machine only').conflicts(asked),
    )
    .addOption(portOption('with --serve, the port on 127.0.0.1 (default: 4403)'))
  withSettings(routes, ['network', 'rpcUrl', 'horizonUrl', 'journal', 'anchorDomains'])
    .addHelpText('after', JOURNAL_HELP)
    .addHelpText(
      'after',
      `
If STELLAR_SECRET is set, it signs in to listed anchors that ask, and --serve serves its proofs.

Example:
  tollgate routes --from US --to MX --amount 500
  tollgate routes --from USDC --to MX --amount 20 --sort cheapest
  tollgate routes --serve`,
    )
    .action(async (flags) =>
      flags.serve
        ? (await import('../ramp/routes/serve.ts')).serve(flags)
        : (await import('../ramp/routes/compare.ts')).routes(flags),
    )
}
