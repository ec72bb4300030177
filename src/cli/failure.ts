import { CommanderError } from 'commander'
import { ConfigError, TollgateError } from '../errors.ts'
import { note } from './output.ts'

export const EXIT = { done: 0, failed: 1, usage: 2, paidNotServed: 3, unfinished: 3 }

/** The arguments or the settings are wrong, so running the same command again cannot help. */
export class UsageError extends TollgateError<'usage'> {
  override name = 'UsageError'

  constructor(message: string) {
    super('usage', message)
  }
}

/**
 * Prints in one line why a command failed, and returns its exit code. An unexpected error is thrown
 * on, so that its stack is shown.
 */
export function report(error: unknown): number {
  // Commander has already printed the help or the mistake.
  if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.done : EXIT.usage
  if (!(error instanceof TollgateError)) throw error
  const wrongNetwork = error.code === 'rpc-wrong-network'
  const message = wrongNetwork
    ? error.message.replace('`rpcUrl`', '--rpc-url').replace('`network`', '--network')
    : error.message
  note(`error: ${message}`)
  const isUsage = wrongNetwork || error instanceof UsageError || error instanceof ConfigError
  return isUsage ? EXIT.usage : EXIT.failed
}
