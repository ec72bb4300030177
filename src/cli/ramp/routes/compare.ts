// The `tollgate routes` command, and the flags that every comparison takes.

import type { OperatorFee, RoutesOptions } from '../../../ramp/index.ts'
import { networkIn } from '../../connection.ts'
import { EXIT, UsageError } from '../../failure.ts'
import { keyIn } from '../../keys.ts'
import { print, printJson } from '../../output.ts'
import { type SettingFlags, Settings } from '../../settings.ts'
import { withRamp } from '../open.ts'
import { describeComparison } from './table.ts'

export type CompareFlags = {
  sort?: RoutesOptions['sort']
  limit?: number
  through?: string
  deadline?: number
  protocol?: '6' | '24'
  rate?: Record<string, string>
  operatorFee?: OperatorFee
}

export type RoutesFlags = SettingFlags &
  CompareFlags & { from?: string; to?: string; amount?: string; port?: number; json?: boolean }

export const protocolIn = ({ protocol }: CompareFlags) =>
  protocol && ({ 6: 6, 24: 24 } as const)[protocol]

/** The options of `createRamp` that the flags give. */
export const pricingIn = ({ rate, operatorFee }: CompareFlags) => ({ rates: rate, operatorFee })

/** The options of `ramp.routes` that the flags give. */
export const comparingIn = (flags: CompareFlags) => ({
  sort: flags.sort,
  limit: flags.limit,
  through: flags.through,
  deadlineMs: flags.deadline && Math.round(flags.deadline * 1000),
  protocol: protocolIn(flags),
})

/** The payer's key, if one is set. Some anchors give prices only to a user who has signed in. */
export function signerIn(settings: Settings): string | undefined {
  const secret = settings.get('payerSecret')
  if (secret) keyIn(secret)
  return secret?.value
}

export function routes(flags: RoutesFlags) {
  const { from, to, amount } = flags
  if (flags.port !== undefined) throw new UsageError('--port goes with --serve.')
  if (from === undefined || to === undefined || amount === undefined) {
    throw new UsageError('Give --from, --to and --amount, such as --from US --to MX --amount 500.')
  }
  const settings = new Settings(flags)
  return withRamp(
    settings,
    async (ramp) => {
      const comparison = await ramp.routes({ from, to, amount, ...comparingIn(flags) })
      if (flags.json) return printJson(comparison)
      print(describeComparison(comparison, networkIn(settings)))
      if (comparison.routes.length === 0) process.exitCode = EXIT.failed
    },
    { ...pricingIn(flags), signer: signerIn(settings) },
  )
}
