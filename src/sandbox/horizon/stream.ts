// An account's successful transactions as server-sent events, oldest first.

import type { xdr } from '@stellar/stellar-sdk/base'
import { oncePer } from '../cache.ts'
import { operationSource, parseEnvelope } from '../core/envelope.ts'
import type { TransactionRecord } from '../history/records.ts'
import { accountHex, baseAccount } from '../ledger/values.ts'
import type { Network } from '../network.ts'
import type { Answer, HttpRequest } from '../rpc/http.ts'
import { limitIn } from './limit.ts'
import { invalidField } from './problems.ts'
import { describe, pagingToken } from './transactions.ts'

/** A stream ends after this long, or after `limit` transactions, and its client connects again. */
const STREAM_MS = 60_000
const HELLO = 'retry: 1000\nevent: open\ndata: "hello"\n\n'
const GOODBYE = 'retry: 10\nevent: close\ndata: "byebye"\n\n'

export function transactionStreams(network: Network, closing: AbortSignal) {
  const { history, closes, clock } = network
  const participants = oncePer((record: TransactionRecord) => participantsIn(network, record))

  function stream(account: string, after: bigint, limit: number): ReadableStream<Uint8Array> {
    let stop = () => {}
    return new ReadableStream({
      start(controller) {
        const send = (text: string) => controller.enqueue(Buffer.from(text))
        let [nextLedger, sent] = [Number(after >> 32n), 0]

        function catchUp() {
          for (const { sequence, transactions } of history.range(
            nextLedger,
            history.latest.sequence,
          )) {
            nextLedger = sequence + 1
            for (const record of transactions) {
              const id = pagingToken(record)
              if (id <= after || !record.successful || !participants(record).has(account)) continue
              send(`id: ${id}\ndata: ${JSON.stringify(describe(network, record))}\n\n`)
              if (++sent === limit) return end()
            }
          }
        }

        function end() {
          stop()
          send(GOODBYE)
          controller.close()
        }

        const [unsubscribe, cancelTimer] = [closes.add(catchUp), clock.after(STREAM_MS, end)]
        closing.addEventListener('abort', end)
        stop = () => {
          unsubscribe()
          cancelTimer()
          closing.removeEventListener('abort', end)
        }
        send(HELLO)
        catchUp()
      },
      cancel: () => stop(),
    })
  }

  return (id: xdr.PublicKey, { url, lastEventId }: HttpRequest): Answer => {
    const cursor = lastEventId || url.searchParams.get('cursor') || '0'
    const limit = limitIn(url)
    if (!/^(now|\d{1,19})$/.test(cursor))
      return invalidField('cursor', 'must be now or a paging token')
    if (typeof limit !== 'number') return limit
    if ((url.searchParams.get('order') ?? 'asc') !== 'asc')
      return invalidField('order', 'must be asc')
    const now = pagingToken({ ledger: history.latest.sequence + 1, order: 0 })
    return {
      status: 200,
      headers: { 'content-type': 'text/event-stream; charset=utf-8', 'cache-control': 'no-cache' },
      body: stream(accountHex(id), cursor === 'now' ? now : BigInt(cursor), limit),
    }
  }
}

/** The accounts that a transaction concerns, as public keys in hex. */
function participantsIn(network: Network, record: TransactionRecord): Set<string> {
  const { tx, source, feeSource, lane } = parseEnvelope(record.envelope, network.id)
  const named = tx.operations.flatMap((each) => [operationSource(tx, each), ...recipientsOf(each)])
  const changed = lane === 'soroban' ? holdersChangedBy(record) : []
  return new Set([source, feeSource, ...named, ...changed].map(accountHex))
}

function recipientsOf({ body }: xdr.Operation): xdr.PublicKey[] {
  switch (body.type) {
    case 'createAccount':
      return [body.value.destination]
    case 'payment':
    case 'pathPaymentStrictSend':
    case 'pathPaymentStrictReceive':
      return [baseAccount(body.value.destination)]
    case 'accountMerge':
      return [baseAccount(body.value)]
    case 'createClaimableBalance':
      return body.value.claimants.map(({ value }) => value.destination)
    default:
      return []
  }
}

/** The accounts whose balances a contract call has changed. */
function holdersChangedBy(record: TransactionRecord): xdr.PublicKey[] {
  const meta = record.meta().txApplyProcessing
  const changes = meta.type === 'v4' ? meta.v4.operations.flatMap(({ changes }) => changes) : []
  return changes.flatMap((change) => {
    const data = change.type === 'ledgerEntryUpdated' ? change.value.data : undefined
    return data?.type === 'account' || data?.type === 'trustline' ? data.value.accountId : []
  })
}
