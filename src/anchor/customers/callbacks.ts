// Tells a wallet when a customer's status changes, until the customer is accepted or rejected.

import type { CustomerStatus } from '../../sep/sep12.ts'
import type { CallbackRecord } from '../../store/anchor/customers-callbacks.ts'
import { whyUnreachable } from '../../traffic/remote.ts'
import { invalidRequest } from '../errors.ts'
import type { Parts } from '../parts.ts'
import { Poller } from '../poller.ts'
import { toTransaction } from '../transactions/transaction.ts'
import { noKyc } from './no-kyc.ts'
import {
  type CustomerQuery,
  type Customers,
  customerNotFound,
  isCustomerNotFound,
} from './service.ts'

const MAX_AT_ONCE = 50
/** Longer than a hook may take. A review that failed is tried again after this long. */
const LEASE_MS = 45_000

/** What is stored, encrypted. `status` is the last one that the wallet knows of. */
type Callback = Pick<CustomerQuery, 'user' | 'type' | 'lang'> & {
  url: string
  transactionId: string | undefined
  status: CustomerStatus
}

const placeOf = (customer: string) => `callback of ${customer}`

export class CustomerCallbacks {
  readonly poller: Poller<CallbackRecord>
  readonly #parts: Parts
  readonly #source: Customers

  constructor(parts: Parts, source: Customers) {
    const { store, clock } = parts
    this.#parts = parts
    this.#source = source
    this.poller = new Poller(parts, {
      max: MAX_AT_ONCE,
      async lease(limit) {
        const now = clock.now()
        if (!(await store.hasDueCallbacks(now))) return []
        return store.leaseCallbacks({ now, until: now + LEASE_MS, limit })
      },
      idOf: ({ customer }) => customer,
      run: (record) => this.#run(record),
    })
  }

  /** Without KYC no status ever changes, so there is nothing to look for. */
  start(): void {
    if (this.#source !== noKyc) this.poller.start()
  }

  /** Replaces the customer's callback. */
  async set(query: CustomerQuery, url: string): Promise<void> {
    const { store, clock, cipher, settings } = this.#parts
    const why = whyUnreachable(url, { allowPrivate: settings.allowPrivateAddresses })
    if (why) throw invalidRequest(`\`url\` ${why}.`)
    if (this.#source === noKyc) return
    const { id, status } = await this.#source.get(query)
    if (id === undefined) throw customerNotFound()
    const { user, type, lang, transaction } = query
    const callback: Callback = { url, user, type, lang, transactionId: transaction?.id, status }
    const sealed = cipher.seal(placeOf(id), callback)
    await store.setCallback({ customer: id, sealed, now: clock.now() })
  }

  async #run(leased: CallbackRecord): Promise<void> {
    let record: CallbackRecord | undefined = leased
    while (record && !this.poller.stopped && !(await this.#tell(record))) {
      record = await this.#parts.store.getCallback(leased.customer)
    }
  }

  /** Gives false if the customer changed again meanwhile. */
  async #tell(record: CallbackRecord): Promise<boolean> {
    const { store, cipher, books, outbox } = this.#parts
    const { customer: id } = record
    const callback = cipher.open<Callback>(placeOf(id), record.sealed)
    const { url, transactionId, status: known, ...query } = callback
    const transaction = transactionId
      ? toTransaction(await books.get(transactionId), cipher)
      : undefined
    const info = await this.#source.get({ ...query, id, transaction }).catch((error) => {
      if (!isCustomerNotFound(error)) throw error
    })
    if (!info) return store.settleCallback({ ...record, sealed: null })
    const { status } = info
    if (status === known) return store.settleCallback(record)
    const hasEnded = status === 'ACCEPTED' || status === 'REJECTED'
    const isSettled = await store.settleCallback({
      ...record,
      sealed: hasEnded ? null : cipher.seal(placeOf(id), { ...callback, status }),
      notification: outbox.seal({ kind: 'callback', subject: id, url, body: JSON.stringify(info) }),
    })
    outbox.wake()
    return isSettled
  }
}
