// The demo's buyer. It prints each step that it takes, and times its calls.

import { type ClientOptions, createClient, type ProgressEvent } from '../../client/index.ts'
import { short } from '../output.ts'
import type { Account, DemoNetwork } from './network.ts'
import { printStep, timedCall } from './steps.ts'

export const PRICE = '0.01'
const DEPOSIT = '0.5'
const PREPAID_CALLS = 10

function clientFor({ rpcUrl }: DemoNetwork, buyer: Account, options: Partial<ClientOptions>) {
  const limits = { perRequest: PRICE, currencies: { XLM: { perRequest: PRICE } } }
  return createClient({ ...options, signer: buyer.secret, network: 'testnet', rpcUrl, limits })
}

/** Pays for one call on the ledger, and gives its time in milliseconds. */
export async function buy(
  network: DemoNetwork,
  buyer: Account,
  url: string,
  mode: 'pull' | 'push',
): Promise<number> {
  const onProgress = (event: ProgressEvent) => {
    const step = describe(event, network.currency)
    if (step) printStep(event.type, step)
  }
  const { answer, ms } = await timedCall(clientFor(network, buyer, { mode, onProgress }), url)
  printStep('served', answer)
  return ms
}

function describe(event: ProgressEvent, currency: string): string | undefined {
  switch (event.type) {
    case 'challenge':
      return `402: pay ${event.amount} ${currency} to ${short(event.recipient)}`
    case 'paid':
      return `transaction ${event.hash}`
    default:
      return undefined
  }
}

/** Deposits, makes some calls, and takes back the rest. Gives the times of the calls after the first. */
export async function buyFromBalance(network: DemoNetwork, buyer: Account, url: string) {
  const client = clientFor(network, buyer, { prepaid: { deposit: DEPOSIT } })
  const first = await timedCall(client, url)
  const deposited = `${client.balances()[0]?.deposited} ${network.currency}`
  printStep('deposited', `${deposited} with the first call, in ${Math.round(first.ms)} ms`)
  const times: number[] = []
  while (times.length < PREPAID_CALLS - 1) times.push((await timedCall(client, url)).ms)
  printStep('served', `${first.answer}, and ${times.length} more calls with no ledger`)
  for (const { amount, transaction } of await client.close()) {
    printStep('returned', `${amount} ${network.currency} in ${transaction}`)
  }
  return times
}
