import { type Command, Option } from 'commander'
import { type SettingName, wholeNumber, withSettings } from '../settings.ts'
import { JOURNAL_HELP, namingCountries } from './routes.ts'

const load = () => import('../ramp/catalogue/keep.ts')
const example = (words: string) => `\nExample:\n  tollgate anchors ${words}`

const filtering = (command: Command) =>
  namingCountries(command)
    .option('--country <country>', 'only those that work there, such as MX or Mexico')
    .addOption(
      new Option('--direction <way>', 'money to tokens, or tokens to money').choices([
        'on-ramp',
        'off-ramp',
      ]),
    )
    .addOption(
      new Option('--health <state>', 'by their last check').choices(['up', 'down', 'unchecked']),
    )

const keeping = (command: Command, words: string, more: SettingName[] = []) =>
  withSettings(command, ['network', 'journal', 'anchorDomains', ...more])
    .addHelpText('after', JOURNAL_HELP)
    .addHelpText('after', example(words))

export function registerAnchors(program: Command): void {
  const anchors = program
    .command('anchors')
    .description('Keep the catalogue of anchors that routes are compared from')
    .addHelpText('after', example('add anchor.example.com'))
  const command = (name: string, about: string) =>
    anchors.command(name).description(about).option('--json', 'print the result as JSON')

  keeping(filtering(command('list', "List the catalogue's anchors")), 'list --country MX').action(
    async (flags) => (await load()).list(flags),
  )
  keeping(command('add', 'List anchors as trusted, and read them'), 'add anchor.example.com')
    .argument('<domain...>')
    .action(async (domains, flags) => (await load()).add(domains, flags))
  keeping(command('remove', 'Take anchors out of the catalogue'), 'remove anchor.example.com')
    .argument('<domain...>')
    .action(async (domains, flags) => (await load()).remove(domains, flags))
  keeping(command('refresh', 'Read every anchor again now'), 'refresh').action(async (flags) =>
    (await load()).refresh(flags),
  )
  keeping(command('import', 'Add the anchors of a JSON or CSV directory'), 'import anchors.csv')
    .argument('<file>')
    .action(async (file, flags) => (await load()).importFile(file, flags))

  const exporting = anchors
    .command('export')
    .description('Write the catalogue as a directory that `import` reads')
    .addOption(
      new Option('--format <name>', 'by default json, or csv if --out ends in .csv').choices([
        'json',
        'csv',
      ]),
    )
    .option('--out <file>', 'write to this new file, not to stdout')
  keeping(filtering(exporting), 'export --out anchors.csv').action(async (flags) =>
    (await load()).exportFile(flags),
  )

  const discover = command('discover', "Find anchors through the issuers of Horizon's assets")
    .option(
      '--pages <n>',
      'how many pages of 200 assets to read (default: 5)',
      wholeNumber(1, 1000),
    )
    .option('--code <code>', 'only assets with exactly this code')
    .option('--cursor <cursor>', 'go on from where an earlier run stopped')
    .option('--allow-private', 'also read domains on this machine or a private network')
  keeping(discover, 'discover --code USDC --horizon-url https://horizon.example.com', [
    'horizonUrl',
  ]).action(async (flags) => (await import('../ramp/catalogue/discover.ts')).discover(flags))

  const show = command('show', 'Say what an anchor offers, and what is wrong with it; needs no key')
  withSettings(show.argument('<domain>'), ['network'])
    .addHelpText('after', example('show anchor.example.com --network pubnet'))
    .action(async (domain, flags) =>
      (await import('../ramp/catalogue/show.ts')).show(domain, flags),
    )
}
