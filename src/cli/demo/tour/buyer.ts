// The buyer's steps in the tour: from dollars to USDC, and from USDC to calls of the seller's API.

import { type Client, type ClientOptions, createClient } from '../../../client/index.ts'
import type { Ramp, Transfer } from '../../../ramp/index.ts'
import { decimalOf, unitsOf } from '../../../sep/common/amounts.ts'
import { short } from '../../output.ts'
import { printStep, timedCall } from '../steps.ts'
import { MAX_DEPOSIT, SCENE, TILE } from './api.ts'
import { answering, DEADLINE_MS, WAIT_MS } from './customer.ts'
import { ensure, money, usdc } from './show.ts'

const DOLLARS = '250'
const SCENES = 2
const TILES = 24

type Payer = Pick<ClientOptions, 'network' | 'rpcUrl' | 'signer'>

export async function topUp(ramp: Ramp, balance: () => bigint): Promise<Transfer> {
  printStep('before', `the buyer holds ${usdc(balance())}`)
  const { routes, meta } = await ramp.routes({
    from: 'US',
    to: 'USDC',
    amount: DOLLARS,
    deadlineMs: DEADLINE_MS,
  })
  const [route] = routes
  ensure(route?.onRamp, `There is no route from the US. ${meta.reason}`)
  printStep('anchor', `${route.onRamp.name}, for a fee of ${money(route.onRamp.fee)}`)

  const transfer = await ramp.transfer({
    route,
    kyc: answering('buyer'),
    waitMs: WAIT_MS,
    onProgress({ type, transfer: { instructions, amountIn } }) {
      if (type === 'trustline')
        printStep('trustline', "added, so that the buyer's account can hold USDC")
      if (type !== 'instructions') return
      printStep('bank', `the buyer sends ${money(amountIn)} to ${instructions?.bank_name?.value}`)
    },
  })
  printStep(
    'after',
    `the buyer holds ${usdc(balance())}, which came in ${short(transfer.hash ?? '')}`,
  )
  return transfer
}

/** Gives the amount of each payment. */
export async function payByRequest(payer: Payer, api: string): Promise<string[]> {
  const paid: string[] = []
  let asked = ''
  const client = createClient({
    ...payer,
    limits: { perRequest: SCENE.amount },
    onProgress(event) {
      if (event.type === 'challenge') asked = event.amount
      if (event.type !== 'paid') return
      paid.push(asked)
      printStep('paid', `${usdc(asked)} for GET ${SCENE.path}, in ${short(event.hash)}`)
    },
  })
  for (let call = 0; call < SCENES; call++) {
    const { answer, ms } = await timedCall(client, api + SCENE.path)
    printStep('served', `${answer} after ${Math.round(ms)} ms`)
  }
  return paid
}

/** Gives what was spent, and the client, whose balance is still open. */
export async function payFromBalance(payer: Payer, api: string) {
  const client = createClient({
    ...payer,
    limits: { perRequest: TILE.amount },
    prepaid: { deposit: MAX_DEPOSIT },
  })
  const times: number[] = []
  while (times.length < TILES) times.push((await timedCall(client, api + TILE.path)).ms)
  const [balance] = client.balances()
  ensure(balance, 'The client has no prepaid balance.')

  const spent = decimalOf(unitsOf(balance.deposited) - unitsOf(balance.unspent))
  const later = times.slice(1).sort((a, b) => a - b)
  const median = Math.round(later[later.length >> 1] ?? 0)
  printStep('deposited', `${usdc(balance.deposited)} with the first call`)
  printStep('spent', `${usdc(spent)} on ${times.length} calls of GET ${TILE.path}`)
  printStep('served', `each later call in about ${median} ms, with no ledger to wait for`)
  return { client, spent }
}

export async function takeBackRest(client: Client): Promise<void> {
  for (const { amount, transaction } of await client.close()) {
    printStep('returned', `${usdc(amount)} to the buyer, in ${short(transaction ?? '')}`)
  }
}
