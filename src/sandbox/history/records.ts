import { StrKey, xdr } from '@stellar/stellar-sdk/base'
import { boundedCache } from '../cache.ts'
import type { Receipt } from '../core/apply.ts'
import { base64, hex } from '../crypto.ts'
import { accountHex } from '../ledger/values.ts'
import { resultMeta } from './meta.ts'

/** An applied transaction. Its result and meta become XDR only when asked for, or packed. */
export class TransactionRecord {
  readonly hash: string
  readonly innerHash: string
  readonly ledger: number
  /** The transaction's position in the ledger, from 1. */
  readonly order: number
  readonly successful: boolean
  readonly lane: 'soroban' | 'classic'
  /** `source` and `feeSource` are public keys in hex. */
  readonly source: string
  readonly feeSource: string
  readonly feeCharged: bigint
  /** The part of the fee that `getFeeStats` counts: per operation if classic, else in all. */
  readonly feeSample: number
  readonly envelope: string
  readonly #lumens: xdr.ScAddressContract
  #details: Receipt | Uint8Array

  constructor(receipt: Receipt, ledger: number, order: number, lumens: xdr.ScAddressContract) {
    const { envelope, inclusionFee } = receipt
    this.hash = envelope.hash
    this.innerHash = envelope.innerHash
    this.ledger = ledger
    this.order = order
    this.successful = receipt.codes.code === 'txSuccess'
    this.lane = envelope.lane
    this.source = accountHex(envelope.source)
    this.feeSource = accountHex(envelope.feeSource)
    this.feeCharged = receipt.charged - receipt.refund
    this.feeSample = Number(inclusionFee / (this.lane === 'classic' ? envelope.operationCount : 1n))
    this.envelope = envelope.base64
    this.#lumens = lumens
    this.#details = receipt
  }

  meta(): xdr.TransactionResultMetaV1 {
    return this.#details instanceof Uint8Array
      ? xdr.TransactionResultMetaV1.fromXdr(this.#details)
      : resultMeta(this.#details, this.#lumens)
  }

  /** Replaces the decoded transaction with its bytes, which take a fraction of the memory. */
  pack(): void {
    this.#details = Uint8Array.from(this.meta().toXdr())
  }
}

/** An event's position in the order of all events. */
export type Position = { ledger: number; transaction: number; operation: number; index: number }

export const LAST_TRANSACTION = 2 ** 20 - 1

/** An event's id, which is also a cursor. Ids have a fixed width, so they sort as strings. */
export function eventId({ ledger, transaction, operation, index }: Position): string {
  const order = (BigInt(ledger) << 32n) | BigInt(transaction * 2 ** 12 + operation)
  return `${String(order).padStart(19, '0')}-${String(index).padStart(10, '0')}`
}

const contractIds = boundedCache<string>(256)

type Encoded = { topic: string[]; value: string }

export class EventRecord {
  readonly id: string
  readonly position: Position
  readonly contractId: string
  readonly transaction: TransactionRecord
  #body: xdr.ContractEventV0 | Encoded

  constructor(event: xdr.ContractEvent, position: Position, transaction: TransactionRecord) {
    const contract = event.contractId?.value
    this.id = eventId(position)
    this.position = position
    this.contractId = contract
      ? contractIds(hex(contract), () => StrKey.encodeContract(contract))
      : ''
    this.transaction = transaction
    this.#body = event.body.v0
  }

  /** The topics and data in base64. */
  encoded(): Encoded {
    if (this.#body instanceof xdr.ContractEventV0) {
      this.#body = { topic: this.#body.topics.map(base64), value: base64(this.#body.data) }
    }
    return this.#body
  }
}
