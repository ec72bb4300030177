import { ConfigError } from '../errors.ts'
import { parseOptions } from '../options.ts'
import { connect, type Ledger } from '../stellar/ledger.ts'
import { type Network, networkOption, networkWith, TESTNET } from '../stellar/network.ts'
import { isHeader, type RpcUrlOption, rpcNodesFor } from '../stellar/rpc/nodes.ts'
import { outgoingFilter } from '../stellar/tokens/movements.ts'
import { Backoff, retryOption } from '../traffic/backoff.ts'
import { systemClock as clock } from '../traffic/clock.ts'
import { postWithFetch } from '../traffic/post.ts'
import { UsageError } from './failure.ts'
import type { Setting, Settings } from './settings.ts'

/** Connects to the ledger, to follow the transfers that `account` sends. */
export function ledgerFor(
  network: Network,
  rpcUrl: RpcUrlOption | undefined,
  account: string,
): Ledger {
  return connect({
    network,
    clock,
    nodes: rpcNodesFor(network, rpcUrl),
    post: postWithFetch(fetch),
    backoff: new Backoff({ retry: parseOptions(retryOption, {}), clock }),
    filter: outgoingFilter(account),
    background: false,
  })
}

/** The network and the node that the settings name. */
export function connectionIn(settings: Settings) {
  const network = networkIn(settings)
  const keys = settings.get('rpcHeaders')
  // Headers require an RPC URL, or they would be sent to the default node.
  const url = network.defaultRpcUrl && !keys ? settings.get('rpcUrl') : settings.require('rpcUrl')
  const isTheirNode = url?.value === (settings.fromSameSource('rpcHeaders', 'rpcUrl') ?? url)?.value
  const node = url && { url: url.value, headers: keys && isTheirNode ? headersIn(keys) : undefined }
  try {
    return { network, rpcUrl: rpcNodesFor(network, node) }
  } catch (error) {
    if (!url || !(error instanceof ConfigError)) throw error
    throw new UsageError(error.message.replace('`rpcUrl`', url.origin))
  }
}

/**
 * The network, from its name or its passphrase. If only one of them is a flag, that one wins.
 * Otherwise the two must agree.
 */
export function networkIn(settings: Settings): Network {
  const [name, passphrase] = [settings.get('network'), settings.get('networkPassphrase')]
  const own = passphrase && networkWith(passphrase.value)
  if (!name) return own ?? TESTNET
  const isFlag = ({ origin }: Setting) => origin.startsWith('--')
  if (own && isFlag(passphrase) && !isFlag(name)) return own

  const { data: named } = networkOption.safeParse(name.value.toLowerCase())
  if (!named) {
    const other = 'For another network, pass --network-passphrase instead.'
    throw new UsageError(`${name.origin} must be testnet or pubnet. ${other}`)
  }
  if (!own || own === named || (isFlag(name) && !isFlag(passphrase))) return named
  throw new UsageError(`${name.origin} and ${passphrase.origin} name different networks. Keep one.`)
}

function headersIn({ value, origin }: Setting): Record<string, string> {
  const lines = value.split(/[\r\n]+/).map((line, i) => {
    const [, name = '', text = ''] = /^\s*([^:]*?)\s*:\s*(.*?)\s*$/.exec(line) ?? []
    if (isHeader(name, text)) return [name, text]
    throw new UsageError(`Header number ${i + 1} of ${origin} must have the form 'Name: value'.`)
  })
  return Object.fromEntries(lines)
}

/** Returns the ledger that the settings name. No request is made until it is used. */
export function openLedger(settings: Settings, account: string): Ledger {
  const { network, rpcUrl } = connectionIn(settings)
  return ledgerFor(network, rpcUrl, account)
}
