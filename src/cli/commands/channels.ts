import { type Command, Option } from 'commander'
import { MAX_CHANNELS } from '../../stellar/accounts/channel-keys.ts'
import { type SettingName, wholeNumber, withSettings } from '../settings.ts'

const DEFAULT_WAIT_SECONDS = 120
const MAX_WAIT_SECONDS = 3600

const derived = (flag: string, about: string, min: number) =>
  new Option(flag, about).argParser(wholeNumber(min, MAX_CHANNELS)).conflicts('keys')

const wait = () =>
  new Option('--wait <seconds>', 'how long to wait for a busy sponsor or channel')
    .argParser(wholeNumber(1, MAX_WAIT_SECONDS))
    .default(DEFAULT_WAIT_SECONDS)

export function registerChannels(program: Command): void {
  const channels = program
    .command('channels')
    .description('Create, list and close the accounts that send sponsored payments')
    .addHelpText('after', '\nExample:\n  tollgate channels create --count 50')

  function add(name: string, options: Option[], settings: SettingName[], example: string) {
    const command = channels.command(name)
    for (const option of options) command.addOption(option)
    command.option('--keys <file>', "channels' secret keys, one a line, in place of derived ones")
    return withSettings(command, ['network', 'rpcUrl', 'sponsorSecret', ...settings])
      .option('--json', 'print the result as JSON')
      .addHelpText('after', `\nExample:\n  tollgate channels ${name} ${example}`)
  }

  const count = derived('--count <n>', "how many to derive from the sponsor's key", 1)
  add('create', [count, wait()], [], '--count 50')
    .description('Create the channels that are missing. The sponsor locks 1 XLM for each')
    .action(async (flags) => (await import('../channels/create.ts')).create(flags))

  const expected = derived('--count <n>', 'how many there should be, to show the missing ones', 1)
  add('list', [expected], ['store'], '--store tollgate.db')
    .description('Show the channels, the XLM locked for them and, given the store, their use')
    .action(async (flags) => (await import('../channels/list.ts')).list(flags))

  const keep = derived('--keep <n>', 'leave the first n derived channels open', 0)
  add('close', [keep, wait()], ['store'], '--keep 10 --store tollgate.db')
    .description('Merge channels into the sponsor, which frees their reserves')
    .action(async (flags) => (await import('../channels/close.ts')).close(flags))
}
