#!/usr/bin/env node
// The `tollgate` command. This folder parses arguments and settings, calls the library and prints
// the results.

import { Command } from 'commander'
import { registerAnchors } from './commands/anchors.ts'
import { registerAudit } from './commands/audit.ts'
import { registerChannels } from './commands/channels.ts'
import { registerDashboard } from './commands/dashboard.ts'
import { registerDemo } from './commands/demo.ts'
import { registerOperate } from './commands/operate.ts'
import { registerPay } from './commands/pay.ts'
import { registerProof } from './commands/proof.ts'
import { registerProxy } from './commands/proxy.ts'
import { registerRamp } from './commands/ramp.ts'
import { registerRoutes } from './commands/routes.ts'
import { registerTransactions } from './commands/transactions.ts'
import { report, UsageError } from './failure.ts'
import { holdsSecret, note } from './output.ts'

// These options are set before the commands are added, because a command inherits them then.
const program = new Command('tollgate')
  .description('Paid HTTP routes on Stellar')
  .exitOverride()
  .configureOutput({ outputError: (text) => note(text.trimEnd()) })
  .addHelpText('after', '\nExample:\n  tollgate channels create --help')

for (const register of [
  registerDemo,
  registerPay,
  registerRoutes,
  registerRamp,
  registerAnchors,
  registerProof,
  registerProxy,
  registerChannels,
  registerOperate,
  registerTransactions,
  registerAudit,
  registerDashboard,
])
  register(program)

// A reader such as `head` may leave early, which must not stop work that is under way.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') throw error
  })
}

try {
  if (process.argv.slice(2).some(holdsSecret)) {
    throw new UsageError(
      'An argument holds a secret key, which other users of this machine can see there. Put it in the environment or in a file.',
    )
  }
  await program.parseAsync()
} catch (error) {
  process.exitCode = report(error)
}
