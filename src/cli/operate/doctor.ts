// The operator's commands: `doctor`, `keygen`, `sandbox`, `payments`, `balances`, `refund` and
// `reconcile`. This file is `doctor`, which runs the checks in `checks.ts` and prints the results.

import { TollgateError } from '../../errors.ts'
import { ZERO_ACCOUNT } from '../../stellar/address.ts'
import { openLedger } from '../connection.ts'
import { EXIT } from '../failure.ts'
import { masked, plain, print, printJson } from '../output.ts'
import { type SettingFlags, Settings } from '../settings.ts'
import { CHECKS, type Result, rpc } from './checks.ts'

const NO_NODE: Result = { status: 'skipped', found: 'It needs the RPC node.' }

export async function doctor(flags: SettingFlags & { json?: boolean }): Promise<void> {
  const settings = new Settings(flags)
  const ledger = openLedger(settings, ZERO_ACCOUNT)
  const results: (Result & { check: string })[] = []
  let hasNode = true
  for (const check of CHECKS) {
    const result: Result =
      check.needsLedger && !hasNode
        ? NO_NODE
        : await check.run(settings, ledger).catch((error) => {
            if (!(error instanceof TollgateError)) throw error
            return { status: 'failed', found: masked(error.message), fix: check.fixOnError }
          })
    if (check === rpc) hasNode = result.status !== 'failed'
    results.push({ check: check.name, ...result })
    if (flags.json) continue
    print(`${result.status.padEnd(9)}${check.name.padEnd(11)}${plain(result.found)}`)
    if (result.fix) print(`${''.padEnd(20)}Fix: ${result.fix}`)
  }
  if (flags.json) printJson(results)
  if (results.some(({ status }) => status === 'failed')) process.exitCode = EXIT.failed
}
