import { type Command, Option } from 'commander'
import { UsageError } from '../failure.ts'
import { portOption } from './dashboard.ts'

export function registerDemo(program: Command): void {
  program
    .command('demo')
    .description(
      'Pay a gated API by the request and from a balance, and show the times and the books',
    )
    .addOption(
      new Option('--network <name>', 'where to run')
        .choices(['sandbox', 'testnet'])
        .default('sandbox'),
    )
    .option(
      '--rpc-url <url>',
      "the RPC node for testnet (default: the Stellar Development Foundation's)",
    )
    .addOption(
      new Option(
        '--serve',
        'keep running on the sandbox with varied traffic, a dashboard and a page to pay on',
      ).conflicts('rpcUrl'),
    )
    .addOption(
      new Option(
        '--tour',
        'on the sandbox, top up, pay, compare routes, cash out, and verify the proof and the books',
      ).conflicts(['serve', 'rpcUrl']),
    )
    .addOption(portOption("with --serve, the dashboard's port on 127.0.0.1"))
    .addHelpText(
      'after',
      '\nExample:\n  tollgate demo --tour\n  tollgate demo --serve\n  tollgate demo --network testnet',
    )
    .action(async (options) => {
      if ((options.serve || options.tour) && options.network !== 'sandbox') {
        throw new UsageError(`${options.serve ? '--serve' : '--tour'} runs on the sandbox only.`)
      }
      if (options.serve) return (await import('../demo/serve.ts')).serveDemo(options)
      if (options.port !== undefined) throw new UsageError('--port needs --serve.')
      if (options.tour) return (await import('../demo/tour/tour.ts')).tour()
      return (await import('../demo/demo.ts')).demo(options)
    })
}
