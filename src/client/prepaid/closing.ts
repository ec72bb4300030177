// Asks a seller for what is unspent, and believes that it has come back only if the ledger shows it.

import { Asset } from '@stellar/stellar-sdk/base'
import { actionMessage } from '../../audit/spend.ts'
import { type BalanceStatus, statusIn } from '../../protocol/prepaid.ts'
import { fromSource } from '../../stellar/address.ts'
import { toBase64Url } from '../../stellar/crypto.ts'
import type { Ledger } from '../../stellar/ledger.ts'
import { invocationIn, transferIn } from '../../stellar/tokens/transfer.ts'
import { decodeEnvelope } from '../../stellar/transactions/envelope.ts'
import { discard } from '../../traffic/body.ts'
import type { OwnBalance } from './balance-book.ts'
import type { Depositor, PrepaidParts } from './depositor.ts'

/** What came back from a balance, in base units. There is no transaction if nothing was left. */
export type Returned = { amount: bigint; transaction: string | undefined }

/** Why a balance has not come back yet. With `isFinal`, asking again would not help. */
export type NotReturned = { reason: string; isFinal?: boolean }

const DEPOSIT_UNDER_WAY = { reason: 'a deposit is still under way' }

/** Sends one request to close a balance. Gives what was returned, or else why nothing has been yet. */
export async function askToClose(
  { book, gateRequests, ledger, settings }: PrepaidParts,
  depositor: Depositor,
  known: OwnBalance,
  signal: AbortSignal | undefined,
): Promise<Returned | NotReturned> {
  if (!(await depositor.resume(known, signal))) return DEPOSIT_UNDER_WAY
  const signature = toBase64Url(await book.keyOf(known).sign(actionMessage('close', known.id)))
  const request = gateRequests.requestFor(
    known.id,
    { action: 'close', balance: known.id, signature },
    signal,
  )
  if (!request) return { amount: 0n, transaction: undefined }
  const response = await request.sendUnpaid()
  discard(response)
  const status = statusIn(response)
  if (!status && response.status !== 409)
    return { reason: `the server answered ${response.status}` }
  // Read after the answer, so that it counts every spend that the seller can have taken.
  const read = () => book.get(known.seller) ?? known
  if (read().depositing) await depositor.conclude(read(), response)
  const balance = read()
  if (balance.depositing) return DEPOSIT_UNDER_WAY
  if (!status) {
    if (balance.deposited === '0' && balance.state !== 'disputed')
      return { amount: 0n, transaction: undefined }
    return { reason: 'the seller does not know of the deposit', isFinal: true }
  }
  if (status.state !== 'closed')
    return { reason: `the seller says that it is still ${status.state}` }

  const returned = { amount: BigInt(status.returned), transaction: status.transaction }
  const spent = BigInt(status.spent)
  if (spent > BigInt(balance.mostSpent) || returned.amount < BigInt(balance.deposited) - spent) {
    return { reason: 'the seller has returned less than the receipts leave', isFinal: true }
  }
  const payer = balance.funded?.payer ?? settings.account.knownAddress
  const hasLanded = returned.amount === 0n || (await isOnLedger(ledger, balance, payer, status))
  return hasLanded
    ? returned
    : { reason: 'the ledger does not show the return that the seller names' }
}

/** Reads the transaction itself, since a node need not keep the events of classic payments. */
async function isOnLedger(
  { rpc, network }: Ledger,
  { currency, funded }: OwnBalance,
  payer: string | undefined,
  { transaction: hash, returned }: BalanceStatus,
): Promise<boolean> {
  const found = hash ? await rpc.call('getTransaction', { hash }) : undefined
  if (found?.status !== 'SUCCESS' || found.ledger <= (funded?.since ?? 0)) return false
  const operations = decodeEnvelope(found.envelopeXdr)?.inner.tx.operations ?? []
  return operations.some((operation) => {
    const { body } = operation
    const call = invocationIn(operation)?.call
    const transfer =
      body.type === 'payment'
        ? {
            token: Asset.fromOperation(body.paymentOp.asset).contractId(network.passphrase),
            to: fromSource(body.paymentOp.destination),
            amount: body.paymentOp.amount,
          }
        : call && transferIn(call)
    return (
      transfer?.token === currency && transfer.to === payer && transfer.amount === BigInt(returned)
    )
  })
}
