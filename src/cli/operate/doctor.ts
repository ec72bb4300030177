// The operator's commands: `doctor`, `keygen`, `sandbox`, `payments`, `balances`, `refund` and
// `reconcile`. This file is `doctor`, which runs the checks in `checks.ts` and prints the results.

import { type CheckResult, NO_NODE, type Result } from '../../checks.ts'
import { TollgateError } from '../../errors.ts'
import { ZERO_ACCOUNT } from '../../stellar/address.ts'
import { withAnchor } from '../anchor/app.ts'
import { openLedger } from '../connection.ts'
import { EXIT } from '../failure.ts'
import { masked, plain, print, printJson } from '../output.ts'
import { type SettingFlags, Settings } from '../settings.ts'
import { CHECKS, rpc } from './checks.ts'

type Flags = SettingFlags & { json?: boolean }

/** Checks the anchor if one is named, and the gate unless only an anchor is. */
export async function doctor(flags: Flags): Promise<void> {
  const settings = new Settings(flags)
  if (!settings.get('app')) return printResults(checkGate(settings), flags)
  await withAnchor(settings, (anchor) => {
    async function* all() {
      if (settings.get('store')) yield* checkGate(settings)
      yield* await anchor.check()
    }
    return printResults(all(), flags)
  })
}

async function* checkGate(settings: Settings): AsyncGenerator<CheckResult> {
  const ledger = openLedger(settings, ZERO_ACCOUNT)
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
    yield { check: check.name, ...result }
  }
}

async function printResults(checking: AsyncIterable<CheckResult>, { json }: Flags) {
  const results: CheckResult[] = []
  for await (const result of checking) {
    results.push(result)
    if (json) continue
    print(`${result.status.padEnd(9)}${result.check.padEnd(11)}${plain(result.found)}`)
    if (result.fix) print(`${''.padEnd(20)}Fix: ${result.fix}`)
  }
  if (json) printJson(results)
  if (results.some(({ status }) => status === 'failed')) process.exitCode = EXIT.failed
}
