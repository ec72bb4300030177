// The results of the checks behind `tollgate doctor`, for a gate and for an anchor.

/** `fix` says what to do about a warning or a failure. */
export type Result = {
  status: 'ok' | 'warning' | 'failed' | 'skipped'
  found: string
  fix?: string
}

export type CheckResult = Result & { check: string }

export const ok = (found: string): Result => ({ status: 'ok', found })
export const skipped = (found: string): Result => ({ status: 'skipped', found })
export const warning = (found: string, fix: string): Result => ({ status: 'warning', found, fix })
export const failed = (found: string, fix: string): Result => ({ status: 'failed', found, fix })

export const NO_NODE = skipped('It needs the RPC node.')

/** One day, in ledgers. What an outage misses beyond the node's history is left to an operator. */
export const SHORT_HISTORY = 17_280
export const LOW_SPONSOR_STROOPS = 200_000_000n
export const MAX_FEE_STROOPS = 1_000_000n

/** How to give an address some XLM. */
export const fund = ({ network }: { network: { id: string } }, address: string) =>
  network.id === 'stellar:testnet'
    ? `Ask friendbot for XLM: curl 'https://friendbot.stellar.org/?addr=${address}'`
    : `Send XLM to ${address}.`
