// Checks an anchor's set-up, for `anchor.check()` and `tollgate doctor`. No check changes anything.

import { type CheckResult, failed, NO_NODE, type Result } from '../../checks.ts'
import { TollgateError } from '../../errors.ts'
import type { Parts } from '../parts.ts'
import { channels, contractSignIn, distribution, signingKey, sponsor } from './accounts.ts'
import { rates, toml } from './business.ts'
import { history, node } from './node.ts'
import { attention, store } from './store.ts'

type Check = {
  name: string
  needsNode?: boolean
  /** The advice to give if `run` throws. */
  fixOnError: string
  /** Gives a result for each account or asset, where there can be several. */
  run(parts: Parts): Promise<Result | Result[]>
}

const NODE = 'Check `rpcUrl` and `network`, and that this machine can reach the node.'
const STORE = 'Check `store`, and that this machine can reach it.'
const onLedger = { needsNode: true, fixOnError: NODE }

// biome-ignore format: one row for each check
const CHECKS: Check[] = [
  { name: 'RPC node', run: node, fixOnError: NODE },
  { name: 'Store', run: store, fixOnError: STORE },
  { name: 'History', run: history, needsNode: true, fixOnError: STORE },
  { name: 'Account', run: distribution, ...onLedger },
  { name: 'Sponsor', run: sponsor, ...onLedger },
  { name: 'Channels', run: channels, ...onLedger },
  { name: 'Key', run: signingKey, ...onLedger },
  { name: 'SEP-45', run: contractSignIn, ...onLedger },
  { name: 'Rates', run: rates, fixOnError: 'Make the hook answer with a decimal string.' },
  { name: 'TOML', run: toml, fixOnError: 'Start the anchor, and check `homeDomain`, its DNS record and its certificate.' },
  { name: 'Attention', run: attention, fixOnError: STORE },
]

export async function checkAnchor(parts: Parts): Promise<CheckResult[]> {
  const results: CheckResult[] = []
  let hasNode = true
  for (const { name, needsNode, run, fixOnError } of CHECKS) {
    const running = needsNode && !hasNode ? Promise.resolve(NO_NODE) : run(parts)
    const found = await running.catch((error) => {
      if (!(error instanceof TollgateError)) throw error
      if (run === node) hasNode = false
      return failed(error.message, fixOnError)
    })
    results.push(...[found].flat().map((result) => ({ check: name, ...result })))
  }
  return results
}
