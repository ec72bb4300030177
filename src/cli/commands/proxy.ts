import type { Command } from 'commander'
import { wholeNumber, withSettings } from '../settings.ts'
import { portOption } from './dashboard.ts'

export function registerProxy(program: Command): void {
  const command = program
    .command('proxy')
    .description('Put a gate in front of any HTTP server')
    .option('--upstream <url>', 'the server behind the gate, such as http://127.0.0.1:3000')
    .option('--price <amount>', 'the price of every request')
    .option('--config <file>', 'routes, upstreams and gate options, in YAML or JSON')
    .addOption(portOption('the port to listen on, 8402 by default'))
    .option('--host <address>', 'the address to listen on, 127.0.0.1 by default')
    .option(
      '--admin-port <n>',
      'serve the dashboard and metrics on this port of 127.0.0.1',
      wholeNumber(0, 65_535),
    )
    .option('--prepaid', 'take prepaid balances; needs REFUND_SECRET')
    .option('--x402', 'take x402 payments too; needs SPONSOR_SECRET')
    .option('--paywall', 'show browsers a page that they can pay on')
  withSettings(command, [
    'store',
    'network',
    'rpcUrl',
    'recipient',
    'currency',
    'channels',
    'challengeSecret',
    'refundSecret',
    'sponsorSecret',
    'attestorSecret',
    'dashboardToken',
  ])
    .addHelpText(
      'after',
      '\nExamples:\n  tollgate proxy --upstream http://127.0.0.1:3000 --price 0.01\n  tollgate proxy --config tollgate.yaml',
    )
    .action(async (flags) => (await import('../proxy/serve.ts')).serveProxy(flags))
}
