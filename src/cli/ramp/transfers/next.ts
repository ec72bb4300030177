// Says which command to run next, with the flags that it needs to find the same transfer.

import type { TollgateError } from '../../../errors.ts'
import { type Transfer, TransferError } from '../../../ramp/index.ts'
import { codeOf } from '../../../sep/common/assets.ts'
import { shellWord } from '../../output.ts'
import type { SettingFlags } from '../../settings.ts'
import { amountOf } from './describe.ts'

export type NextFlags = SettingFlags & { yes?: boolean; to?: string }

function commandOf(words: string[], flags: NextFlags): string {
  const { journal, network, networkPassphrase, dotenv } = flags
  const carried = { journal, network, 'network-passphrase': networkPassphrase, dotenv }
  const more = Object.entries(carried).flatMap(([name, value]) =>
    value ? [`--${name}`, value] : [],
  )
  return ['tollgate', ...words, ...more].map(shellWord).join(' ')
}

export const howToProve = ({ id }: Transfer, flags: NextFlags) =>
  `For a proof of payment, run: ${commandOf(['proof', 'create', id], flags)}`

/** What to do about a transfer that is still open after `error`. */
export function howToGoOn(transfer: Transfer, error: TollgateError, flags: NextFlags): string {
  const { id, held, account, amountOut } = transfer
  // A node's URL may hold a key, so it is not repeated.
  const node = flags.rpcUrl ? ['--rpc-url', 'URL'] : []
  const resume = (...words: string[]) =>
    `  ${commandOf(['transfers', 'resume', id, ...words, ...node], flags)}`
  const same = resume(...(flags.yes ? ['--yes'] : []))
  if (error.code === 'under-way') return `Unless another command is running it, run:\n${same}`
  if (!held) {
    return `Transfer ${id} is unfinished. To go on without paying twice, run the same command again, or:\n${same}`
  }
  const to = flags.to ?? (amountOut ? codeOf(amountOut.asset) : 'COUNTRY')
  return [
    // A TransferError has said where the tokens are.
    ...(error instanceof TransferError
      ? []
      : [`The ${amountOf(held)} are in your account ${account}.`]),
    `Transfer ${id} is unfinished. To go on by the same route, run:`,
    same,
    'To pick another route for its tokens, or with --anchor DOMAIN to name one, run:',
    resume('--to', to),
  ].join('\n')
}
