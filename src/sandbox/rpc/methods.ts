import { PROTOCOL_VERSION } from '../ledger/settings.ts'
import type { Network } from '../network.ts'
import type { RpcCall } from '../types.ts'
import { RpcError } from './errors.ts'
import { getEvents } from './events.ts'
import { getFeeStats } from './fee-stats.ts'
import { getHealth, getLatestLedger, getLedgerEntries } from './ledgers.ts'
import { simulateTransaction } from './simulate.ts'
import { getTransaction, sendTransaction } from './transactions.ts'
import { viewOf } from './view.ts'

export type RpcNode = {
  network: Network
  friendbotUrl: string
  /** True if ledgers close only on demand, so that their age says nothing about health. */
  manual: boolean
  /** How many ledgers behind the next read is. */
  lag(): number
}

type Method = (node: RpcNode, params: unknown) => Record<string, unknown>

const read = (node: RpcNode) => viewOf(node.network, node.lag())

const METHODS: Record<string, Method> = {
  getHealth: (node) => getHealth(read(node), node),
  getNetwork: ({ network, friendbotUrl }) => ({
    friendbotUrl,
    passphrase: network.passphrase,
    protocolVersion: PROTOCOL_VERSION,
  }),
  getLatestLedger: (node) => getLatestLedger(read(node)),
  getLedgerEntries: (node, params) => getLedgerEntries(read(node), params),
  getFeeStats: (node) => getFeeStats(node.network),
  getTransaction: (node, params) => getTransaction(read(node), params),
  getEvents: (node, params) => getEvents(read(node), params),
  simulateTransaction: (node, params) => simulateTransaction(read(node), params),
  sendTransaction: (node, params) => sendTransaction(node.network, params),
}

export const METHOD_NAMES = Object.keys(METHODS)

export function callMethod(node: RpcNode, { method, params }: RpcCall): Record<string, unknown> {
  const handler = Object.hasOwn(METHODS, method) ? METHODS[method] : undefined
  if (!handler) throw new RpcError('methodNotFound', 'method not found')
  if (params.xdrFormat && params.xdrFormat !== 'base64') {
    throw new RpcError('invalidParams', 'the sandbox gives XDR in base64 only')
  }
  return handler(node, params)
}
