import { Keypair } from '@stellar/stellar-sdk/base'
import { UnavailableError } from '../../errors.ts'
import { startSandbox } from '../../sandbox/index.ts'
import { ZERO_ACCOUNT } from '../../stellar/address.ts'
import type { Ledger } from '../../stellar/ledger.ts'
import { TESTNET } from '../../stellar/network.ts'
import { discard } from '../../traffic/body.ts'
import { ledgerFor } from '../connection.ts'

const FRIENDBOT_WAIT_MS = 60_000

export type Account = { address: string; secret: string }

/** A network for the demo to run on, and the way to get funded accounts there. */
export type DemoNetwork = {
  title: string
  /** How often a ledger closes, in words. */
  pace: string
  currency: 'USDC' | 'XLM'
  rpcUrl: string | undefined
  ledger: Ledger
  openAccount(usdc?: string): Promise<Account>
  close(): Promise<void>
}

export async function openSandbox(): Promise<DemoNetwork> {
  const sandbox = await startSandbox({ ledgerMs: 1000 })
  const { rpcUrl } = sandbox
  return {
    title: `a local sandbox ledger at ${rpcUrl}`,
    pace: 'every second (Stellar takes about 5)',
    currency: 'USDC',
    rpcUrl,
    ledger: ledgerFor(TESTNET, rpcUrl, ZERO_ACCOUNT),
    openAccount: async (usdc) => sandbox.createAccount({ usdc }),
    close: () => sandbox.close(),
  }
}

/** The testnet. The demo pays in XLM there, because friendbot gives nothing else. */
export async function openTestnet(rpcUrl: string | undefined): Promise<DemoNetwork> {
  const ledger = ledgerFor(TESTNET, rpcUrl, ZERO_ACCOUNT)
  const { friendbotUrl } = await ledger.rpc.call('getNetwork', {})
  if (!friendbotUrl) throw noFunds('The RPC node names no friendbot')

  async function openAccount(): Promise<Account> {
    const keypair = Keypair.random()
    const address = keypair.publicKey()
    const url = new URL(`?addr=${address}`, friendbotUrl)
    const response = await fetch(url, { signal: AbortSignal.timeout(FRIENDBOT_WAIT_MS) }).catch(
      () => {
        throw noFunds(`Friendbot at ${url.origin} did not answer`)
      },
    )
    discard(response)
    if (!response.ok) throw noFunds(`Friendbot answered ${response.status}`)

    // Waits for the account to appear, because friendbot's node may be ahead of ours.
    const wait = { deadline: ledger.clock.now() + FRIENDBOT_WAIT_MS }
    for (;;) {
      const { account, ledger: seen } = await ledger.entries.account(address)
      if (account) return { address, secret: keypair.secret() }
      if (!(await ledger.watcher.nextBy(seen, wait))) throw noFunds('No account appeared')
    }
  }
  return {
    title: 'testnet',
    pace: 'about every 5 seconds',
    currency: 'XLM',
    rpcUrl,
    ledger,
    openAccount,
    close: async () => {},
  }
}

const noFunds = (cause: string) =>
  new UnavailableError('rpc-unavailable', `${cause}, so the demo has no funded accounts.`)
