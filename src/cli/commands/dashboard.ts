import { type Command, Option } from 'commander'
import { wholeNumber, withSettings } from '../settings.ts'

export const portOption = (about: string) =>
  new Option('--port <n>', `${about}; 0 picks a free one`).argParser(wholeNumber(0, 65_535))

export function registerDashboard(program: Command): void {
  const command = program
    .command('dashboard')
    .description("Serve the operator's pages for a gate's store or an anchor, to this machine only")
    .addOption(portOption('the port on 127.0.0.1').default(4020))
  withSettings(command, [
    'store',
    'app',
    'network',
    'rpcUrl',
    'recipient',
    'currency',
    'channels',
    'routesUrl',
    'dashboardToken',
    'refundSecret',
    'sponsorSecret',
  ])
    .addHelpText('after', '\nExample:\n  tollgate dashboard --store tollgate.db')
    .action(async (flags) => (await import('../dashboard.ts')).serveDashboard(flags))
}
