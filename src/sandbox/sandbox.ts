// A local Stellar network for tests and demos, which runs in this process behind the real RPC
// interface. It shares no verifying or fee code with the gate, so that it can catch its mistakes.

import { setMaxListeners } from 'node:events'
import { Networks, StrKey } from '@stellar/stellar-sdk/base'
import { systemClock } from '../traffic/clock.ts'
import { invalid, wholeNumber } from './checks.ts'
import type { TransactionRecord } from './history/records.ts'
import { createHorizon, HORIZON_PATH } from './horizon/routes.ts'
import { builtinExecutor } from './host/builtin.ts'
import type { Executor } from './host/executor.ts'
import type { TransferHook } from './host/plain-token.ts'
import { BASE_FEE, MAX_LAG } from './ledger/settings.ts'
import { ledgerTimer } from './ledger-timer.ts'
import { Network } from './network.ts'
import { Endpoint } from './rpc/endpoint.ts'
import { createFriendbot } from './rpc/friendbot.ts'
import type { Handler } from './rpc/http.ts'
import type { RpcNode } from './rpc/methods.ts'
import { testWallet } from './rpc/test-wallet.ts'
import { inProcess, listen } from './rpc/transports.ts'
import { accountCalls } from './setup/accounts.ts'
import { claimableBalances } from './setup/claimable-balances.ts'
import { contractCalls } from './setup/contracts.ts'
import { openMarket } from './setup/markets.ts'
import type { AppliedTransaction, Sandbox, SandboxOptions } from './types.ts'

const FRIENDBOT_PATH = '/friendbot'
const TEST_WALLET_PATH = '/test-wallet'
const MAX_LEDGERS = 1_000_000
const MAX_CAPACITY = 100_000

/** Options for the project's own tests. `executor` replaces or wraps the contract executor. */
export type InternalOptions = SandboxOptions & { executor?: (builtin: Executor) => Executor }

/**
 * Starts a local Stellar ledger behind a JSON-RPC endpoint and a friendbot.
 *
 * @example
 * const sandbox = await startSandbox()
 * const buyer = sandbox.createAccount({ usdc: '5' })
 * // Give sandbox.rpcUrl to a gate, a client or the SDK's rpc.Server.
 * await sandbox.close()
 */
export async function startSandbox(options: SandboxOptions = {}): Promise<Sandbox> {
  const { port, ledgerMs, executor, ...settings } = withDefaults(options)
  const hooks = new Map<string, TransferHook>()
  const network = new Network({ ...settings, executor: executor(builtinExecutor(hooks)) })
  const { history, queue } = network
  const setup = { ...accountCalls(network), ...contractCalls(network, hooks) }

  const closing = new AbortController()
  // Lifts the limit on listeners, because every delayed or hanging call adds one.
  setMaxListeners(0, closing.signal)
  const node: RpcNode = { network, friendbotUrl: '', manual: ledgerMs === 'manual', lag: () => 0 }
  const endpoint = new Endpoint(node, closing.signal)
  const friendbot = createFriendbot(network)
  const horizon = createHorizon(network, closing.signal)
  const handler: Handler = async (request) => {
    const { pathname } = request.url
    if (pathname === TEST_WALLET_PATH) return testWallet(setup, request)
    if (pathname.startsWith(HORIZON_PATH)) return horizon(request)
    return pathname.startsWith(FRIENDBOT_PATH) ? friendbot(request) : endpoint.answer(request)
  }
  const server = await listen(port, handler)
  node.friendbotUrl = server.url + FRIENDBOT_PATH

  const timer = ledgerTimer(settings.clock, ledgerMs, () => network.closeLedger())
  timer.resume()

  return {
    rpcUrl: server.url,
    friendbotUrl: node.friendbotUrl,
    horizonUrl: server.url + HORIZON_PATH,
    passphrase: network.passphrase,
    fetch: inProcess(handler, closing.signal),
    get ledger() {
      return history.latest.sequence
    },
    get queued() {
      return queue.size
    },
    get calls() {
      return { ...endpoint.counts }
    },
    ...setup,
    market: (market) => openMarket(network, setup, market),
    claimableBalances: (address) => claimableBalances(network, address),

    closeLedger(count = 1) {
      wholeNumber('count', count, 0, MAX_LEDGERS)
      for (let closed = 0; closed < count; closed++) network.closeLedger()
    },
    pause: timer.pause,
    resume() {
      if (!closing.signal.aborted) timer.resume()
    },
    onLedger: (listener) => network.closes.add(listener),
    transactions: () =>
      [...history.range(0, history.latest.sequence)].flatMap(({ transactions }) =>
        transactions.map(summary),
      ),

    setMarketFee(fee) {
      queue.marketFee = BigInt(wholeNumber('The market fee', fee, Number(BASE_FEE), 2 ** 32 - 1))
    },
    setCapacity(capacity) {
      queue.capacity = wholeNumber('The capacity', capacity, 1, MAX_CAPACITY)
    },
    dropQueued: () => queue.dropAll(),
    setLag(ledgers) {
      const checked = (lag: number) => wholeNumber('The lag', lag, 0, MAX_LAG)
      if (typeof ledgers !== 'function') checked(ledgers)
      node.lag = typeof ledgers === 'function' ? () => checked(ledgers()) : () => ledgers
    },
    inject: (fault) => endpoint.faults.add(fault),
    onCall: (listener) => endpoint.calls.add(listener),

    async close() {
      timer.pause()
      closing.abort()
      await server.close()
    },
  }
}

function withDefaults({
  port = 0,
  ledgerMs = 1000,
  clock = systemClock,
  historyLedgers = 120_960,
  passphrase = Networks.TESTNET,
  executor = (builtin) => builtin,
}: InternalOptions) {
  wholeNumber('port', port, 0, 65_535)
  if (ledgerMs !== 'manual') wholeNumber("ledgerMs, unless 'manual',", ledgerMs, 1, 2 ** 31 - 1)
  wholeNumber('historyLedgers', historyLedgers, 1, MAX_LEDGERS)
  if (typeof clock?.now !== 'function' || typeof clock.after !== 'function') {
    throw invalid('clock must have the functions now and after')
  }
  if (typeof passphrase !== 'string' || passphrase === '') {
    throw invalid('passphrase must be a string that is not empty')
  }
  return { port, ledgerMs, clock, historyLedgers, passphrase, executor }
}

function summary(record: TransactionRecord): AppliedTransaction {
  const { hash, innerHash, ledger, successful, feeCharged, envelope } = record
  const address = (key: string) => StrKey.encodeEd25519PublicKey(Buffer.from(key, 'hex'))
  const [source, feeSource] = [address(record.source), address(record.feeSource)]
  return { hash, innerHash, ledger, successful, source, feeSource, feeCharged, envelope }
}
