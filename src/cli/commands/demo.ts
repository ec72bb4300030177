import { type Command, Option } from 'commander'

export function registerDemo(program: Command): void {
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
    .action(async (options) => (await import('../demo.ts')).demo(options))
}
