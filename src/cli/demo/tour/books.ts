// The tour's last steps, which check what the gate, the client and the anchors said by the ledger.

import { LedgerCheck } from '../../../audit/verify/ledger-check.ts'
import { verifyBooks } from '../../../audit/verify/verify.ts'
import type { Gate } from '../../../index.ts'
import type { Sandbox } from '../../../sandbox/index.ts'
import { unitsOf } from '../../../sep/common/amounts.ts'
import { ZERO_ACCOUNT } from '../../../stellar/address.ts'
import { TESTNET } from '../../../stellar/network.ts'
import { ledgerFor } from '../../connection.ts'
import { counted, print, printTable } from '../../output.ts'
import { printStep } from '../steps.ts'
import { ensure, withCents } from './show.ts'

/** Runs the checks that `tollgate audit verify` runs on an export, which only the command offers. */
export async function verifyAuditLog(gate: Gate, rpcUrl: string, attestor: string): Promise<void> {
  await gate.audit.checkpoint()
  const onLedger = await LedgerCheck.begin(ledgerFor(TESTNET, rpcUrl, ZERO_ACCOUNT).rpc)
  const books = await verifyBooks(gate.audit.export(), { attestors: [attestor] }, onLedger)
  const { payments, returns, unbookedCount } = await onLedger.finish()
  const [fault] = [...books.faults, ...onLedger.faults]
  ensure(!fault, `The books are not sound. ${fault?.message}`)
  ensure(unbookedCount === 0, `The books lack ${counted(unbookedCount, 'transfer')}.`)

  printStep(
    'audit log',
    `${books.entries} entries in one hash chain, ${books.provenUpTo} under the seller's signature`,
  )
  printStep(
    'replayed',
    `${counted(books.payments, 'payment')} (the deposit is one) and ${counted(books.prepaid.spends, 'signed spend')}`,
  )
  printStep(
    'ledger',
    `confirms ${counted(payments.confirmed, 'payment')} and ${counted(returns.confirmed, 'return')}, and has ${unbookedCount} unbooked`,
  )
}

/** `before` is the account's USDC at the start of the tour, in base units. */
type Holder = { name: string; address: string; before: bigint }
/** USDC that a step said it moved between two addresses. */
type Move = Record<'from' | 'to' | 'amount', string | undefined>

/** Checks that each account's balance has changed by just what the steps said. */
export function addUpBalances(sandbox: Sandbox, holders: Holder[], moves: Move[]): void {
  const total = (side: 'from' | 'to', address: string) =>
    sum(moves.filter((move) => move[side] === address).map(({ amount = '0' }) => unitsOf(amount)))
  const accounts = holders.map(({ name, address, before }) => ({
    name,
    got: total('to', address),
    gave: total('from', address),
    change: sandbox.balance(address) - before,
  }))
  const all = {
    name: 'all',
    got: sum(accounts.map(({ got }) => got)),
    gave: sum(accounts.map(({ gave }) => gave)),
    change: sum(accounts.map(({ change }) => change)),
  }
  const rows = [...accounts, all].map(({ name, got, gave, change }) => [
    name,
    ...[got, gave, change].map((units) => withCents(units).padStart(8)),
  ])
  printTable(['USDC', '     got', '    gave', '  change'], rows, '   ')

  for (const { name, got, gave, change } of accounts) {
    ensure(change === got - gave, `The ledger does not match the steps, in the row for ${name}.`)
  }
  print('\n   Each change is read from the ledger, and is just what the steps above said.')
}

const sum = (amounts: bigint[]) => amounts.reduce((total, each) => total + each, 0n)
