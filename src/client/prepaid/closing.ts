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
import type { PrepaidParts } from './depositor.ts'

/** What came back from a balance, in base units. There is no transaction if nothing was left. */
export type Returned = { amount: bigint; transaction: string | undefined }

/** Sends one request to close a balance. Gives what was returned, or else why nothing has been yet. */
export async function askToClose(
  { book, gateRequests, ledger, settings }: PrepaidParts,
  known: OwnBalance,
  signal: AbortSignal | undefined,
): Promise<Returned | { reason: string }> {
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
  // Read after the answer, so that it counts every spend that the seller can have taken.
  const balance = book.get(known.seller) ?? known
  if (!status) {
    const wasNeverOpened = response.status === 409 && balance.deposited === '0'
    if (wasNeverOpened) return { amount: 0n, transaction: undefined }
    return { reason: `the server answered ${response.status}` }
  }
  if (status.state !== 'closed')
    return { reason: `the seller says that it is still ${status.state}` }

  const returned = { amount: BigInt(status.returned), transaction: status.transaction }
  if (returned.amount < BigInt(balance.deposited) - BigInt(balance.mostSpent)) {
    return { reason: 'the seller has returned less than the receipts leave' }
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
