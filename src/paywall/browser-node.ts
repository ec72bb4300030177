// Chooses the RPC node that buyers' browsers call. It is never the gate's own, whose URL and headers
// may hold a key, unless that node is the sandbox.

import { UnavailableError } from '../errors.ts'
import { invalidOption } from '../options.ts'
import type { Context } from '../payments/context.ts'
import { PUBNET } from '../stellar/network.ts'
import { readUpTo } from '../traffic/body.ts'
import { parseJson } from '../traffic/json.ts'
import { isLoopback } from './options.ts'

/** `testWalletUrl` is set only on the sandbox. */
export type BrowserNode = { rpcUrl: string; testWalletUrl?: string }

const TEST_WALLET_PATH = '/test-wallet'
const PROBE_MS = 3000
const MAX_PROBE_BYTES = 4096

/**
 * Gives a function that finds the node, or `undefined` if there is none. Throws at once if the
 * options already show that there can be none.
 */
export function browserNodeFor(given: string | undefined, settings: Context['settings']) {
  const { network, nodes } = settings
  const own = nodes.map(({ url }) => new URL(url))
  const local = own.every(isLoopback) ? own[0]?.origin : undefined
  const fallback = given ?? network.defaultRpcUrl
  const missing = () =>
    invalidOption('paywall.rpcUrl', `is required: name a public RPC node for ${network.id}`)
  if (!local && !fallback) throw missing()

  async function find({ events }: Context): Promise<BrowserNode | undefined> {
    if (local && (await isSandbox(local, settings.fetch ?? fetch))) {
      const rpcUrl = given ?? local
      // A sandbox that stands in for pubnet shows the page as pubnet's buyers will see it.
      if (network.id === PUBNET.id) return { rpcUrl }
      return { rpcUrl, testWalletUrl: local + TEST_WALLET_PATH }
    }
    if (fallback) return { rpcUrl: fallback }
    events.emit('error', { error: missing() })
    return undefined
  }

  // Only the answer is kept, and not the promise: a Worker cannot await another request's.
  let found: { node: BrowserNode | undefined } | undefined
  return async (gate: Context) => {
    found ??= { node: await find(gate) }
    return found.node
  }
}

/** Asks a node on this machine whether it is the sandbox. Any other has no such route. */
async function isSandbox(origin: string, send: typeof fetch): Promise<boolean> {
  try {
    const signal = AbortSignal.timeout(PROBE_MS)
    const response = await send(origin + TEST_WALLET_PATH, { signal, redirect: 'manual' })
    const body = await readUpTo(response.body, MAX_PROBE_BYTES, signal)
    const reply = parseJson(new TextDecoder().decode(body))
    return response.ok && Object(reply).sandbox === 'stellar-tollgate'
  } catch {
    throw new UnavailableError('rpc-unavailable', `The RPC node at ${origin} did not answer.`)
  }
}
