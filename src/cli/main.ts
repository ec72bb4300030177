#!/usr/bin/env node
import { Command, Option } from 'commander'
import { TollgateError } from '../errors.ts'
import { note } from './output.ts'

const program = new Command('tollgate').description('Paid HTTP routes on Stellar')

program
  .command('demo')
  .description('Pay a gated API in all three modes, and show the balances and the audit log')
  .addOption(
    new Option('--network <name>', 'where to run')
      .choices(['sandbox', 'testnet'])
      .default('sandbox'),
  )
  .option(
    '--rpc-url <url>',
    "the RPC node for testnet (default: the Stellar Development Foundation's)",
  )
  .addHelpText('after', '\nExample:\n  tollgate demo --network testnet')
  .action(async (options) => (await import('./demo.ts')).demo(options))

try {
  await program.parseAsync()
} catch (error) {
  if (!(error instanceof TollgateError)) throw error
  note(`error: ${error.message}`)
  process.exitCode = 1
}
