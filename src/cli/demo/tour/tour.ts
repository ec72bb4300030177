// `tollgate demo --tour` follows money from a buyer's bank to a seller's, on a local ledger. This
// file starts the parties and gives the order of the steps, which `buyer.ts`, `seller.ts` and
// `books.ts` take.

import { messageOf } from '../../../errors.ts'
import type { Store } from '../../../index.ts'
import { createRamp } from '../../../ramp/index.ts'
import { type Sandbox, startSandbox } from '../../../sandbox/index.ts'
import { note, print } from '../../output.ts'
import { type SandboxAnchor, startAnchors } from '../../sandbox/anchors.ts'
import { withTemporaryStore } from '../temporary-store.ts'
import { openApi } from './api.ts'
import { addUpBalances, verifyAuditLog } from './books.ts'
import { payByRequest, payFromBalance, takeBackRest, topUp } from './buyer.ts'
import { cashOut, compareRoutes, prove } from './seller.ts'
import { printTitle } from './show.ts'

const LEDGER_MS = 500
const BANK_MS = 500
/** The sandbox's first three anchors are one in the US and two in Mexico. */
const ANCHORS = 3

export async function tour(): Promise<void> {
  print('A buyer in the US pays a seller in Mexico for satellite images, bank to bank.')
  print('The ledger, the anchors and their banks are pretend, and run on this machine.')
  const sandbox = await startSandbox({ ledgerMs: LEDGER_MS })
  try {
    const { anchors, close } = await startAnchors(sandbox, ANCHORS, {
      settleMs: BANK_MS,
      onError: (error, domain) => note(`warning: ${domain}: ${messageOf(error)}`),
    })
    await withTemporaryStore((store) => takeSteps(sandbox, anchors, store)).finally(close)
  } finally {
    await sandbox.close()
  }
  print('\nNext, `tollgate demo --serve` opens a dashboard and a page to pay on, and')
  print(`\`tollgate sandbox --anchors ${ANCHORS}\` runs these anchors for your own code.`)
}

async function takeSteps(sandbox: Sandbox, anchors: SandboxAnchor[], store: Store) {
  const connection = { network: 'testnet', rpcUrl: sandbox.rpcUrl } as const
  const buyer = sandbox.createAccount({ usdc: false })
  const seller = sandbox.createAccount()
  const accounts = [
    { name: 'buyer', address: buyer.address },
    { name: 'seller', address: seller.address },
    ...anchors.map(({ name, account }) => ({ name, address: account })),
  ].map((account) => ({ ...account, before: sandbox.balance(account.address) }))

  const api = await openApi({ ...connection, store }, seller)
  const domains = anchors.map(({ domain }) => domain)
  const buyerRamp = createRamp({ ...connection, signer: buyer.secret, anchors: domains })
  const sellerRamp = createRamp({ ...connection, signer: seller.secret, anchors: domains })
  const payer = { ...connection, signer: buyer.secret }
  try {
    printTitle(1, 'The buyer tops up: an anchor turns dollars into USDC')
    const toppedUp = await topUp(buyerRamp, () => sandbox.balance(buyer.address))

    printTitle(2, 'The buyer pays by the request: each call is a payment on the ledger')
    const paid = await payByRequest(payer, api.url)

    printTitle(3, 'The buyer pays from a prepaid balance: one deposit, then only signatures')
    const { client, spent } = await payFromBalance(payer, api.url)

    printTitle(4, 'The seller compares the routes to Mexico')
    const route = await compareRoutes(sellerRamp, api.gate)

    printTitle(5, 'The seller cashes out, and the buyer takes back what is unspent')
    const cashedOut = await cashOut(sellerRamp, route)
    await takeBackRest(client)

    printTitle(6, 'The seller signs a proof of payment, which anyone can check')
    await prove(sellerRamp, cashedOut, createRamp(connection))

    printTitle(7, "The gate's books are verified against the ledger")
    await verifyAuditLog(api.gate, sandbox.rpcUrl, seller.address)

    printTitle(8, 'The balances on the ledger add up')
    const accountOf = (domain: string) => anchors.find((each) => each.domain === domain)?.account
    addUpBalances(sandbox, accounts, [
      { from: accountOf(toppedUp.anchor), to: buyer.address, amount: toppedUp.amountOut?.amount },
      ...[...paid, spent].map((amount) => ({ from: buyer.address, to: seller.address, amount })),
      { from: seller.address, to: accountOf(cashedOut.anchor), amount: cashedOut.amountIn?.amount },
    ])
  } finally {
    await Promise.all([api.close(), buyerRamp.close(), sellerRamp.close()])
  }
}
