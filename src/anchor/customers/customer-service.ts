// What follows from a change of a customer, wherever customers are kept: the wallet's callback, the
// user's transactions, and the event. The routes and the hosted pages go through this.

import type { TransactionRecord } from '../../store/anchor/record.ts'
import type { Parts } from '../parts.ts'
import { announceCustomer } from '../platform/events.ts'
import { PREPARING } from '../transactions/states.ts'
import { personalDataOf } from '../transactions/transaction.ts'
import type { Worker } from '../transactions/worker.ts'
import { CustomerCallbacks } from './callbacks.ts'
import { eraseTransactions } from './erasure.ts'
import { forNamed, roleIn } from './parties.ts'
import {
  accountAndMemo,
  type CustomerFiles,
  type CustomerQuery,
  type Customers,
  type CustomerUpdate,
  userNamedBy,
} from './service.ts'

export class CustomerService implements Customers {
  readonly callbacks: CustomerCallbacks
  readonly files: CustomerFiles | undefined
  readonly #parts: Parts
  readonly #worker: Worker
  readonly #source: Customers

  constructor(parts: Parts, worker: Worker) {
    this.#parts = parts
    this.#worker = worker
    this.#source = parts.customerSource
    this.files = this.#source.files
    this.callbacks = new CustomerCallbacks(parts, this.#source)
  }

  get(query: CustomerQuery) {
    return forNamed(query, (named) => this.#source.get(named))
  }

  async put(update: CustomerUpdate): Promise<{ id: string }> {
    const { id } = await forNamed(update, (named) => this.#source.put(named))
    await this.#link(update, id)
    await this.changed({ ...update, id }, 'updated')
    return { id }
  }

  setCallback(query: CustomerQuery, url: string): Promise<void> {
    return forNamed(query, (named) => this.callbacks.set(named, url))
  }

  /** The decision on a customer may have changed. Its callback and its transactions look again. */
  async changed(
    query: CustomerQuery & { id: string },
    change: 'updated' | 'reviewed' = 'reviewed',
  ): Promise<void> {
    const { store, clock, events } = this.#parts
    const { id, user, type, transaction } = query
    const now = clock.now()
    await announceCustomer(this.#parts, id)
    await store.wakeCallback({ customer: id, now })
    for (const each of usersOf(query)) await store.wakeTransactions(each)
    this.callbacks.poller.wake()
    this.#worker.poller.wake()
    events.emit('customer', { change, id, user, type, transaction: transaction?.id })
  }

  /**
   * Deletes a customer and erases its transactions. The customer goes last, so that a request that
   * failed half way can be repeated.
   */
  async delete(query: CustomerQuery, actor = query.user): Promise<{ id?: string } | undefined> {
    const { store, events } = this.#parts
    const found = await this.#source.find?.(query)
    const self = found ? found.self : query.id === undefined ? userNamedBy(query) : undefined
    const users = [...usersOf(query), ...(self ? [self] : [])]
    const erase = (id?: string) => eraseTransactions(this.#parts, { users, id, self, actor })
    const erased = await erase(found?.id)
    const deleted = await this.#source.delete(query, actor)
    const id = deleted?.id
    if (id === undefined) return erased > 0 ? {} : deleted
    if (!found) await erase(id)
    await store.forgetCallback(id)
    events.emit('customer', { change: 'deleted', id, user: query.user })
    return { id }
  }

  /** Makes a transaction name the customer that was stored for it, unless that is just its user. */
  async #link(update: CustomerUpdate, id: string): Promise<void> {
    const { books, cipher } = this.#parts
    const { transaction, user: actor } = update
    const role = roleIn(update)
    if (!transaction || !role) return
    if (role === 'user' && update.id === undefined && update.memo === undefined) return
    await books.update(transaction.id, (record) => {
      const { customers } = personalDataOf(record, cipher)
      if (customers?.[role] === id || !awaitsDecision(record)) return []
      const personal = { customers: { ...customers, [role]: id } }
      return [{ record, step: 'form-saved', personal, actor }]
    })
  }
}

/** After the decision, another customer could take the place of the one that was accepted. */
const awaitsDecision = ({ status, receivedAt }: TransactionRecord) =>
  receivedAt === null ? PREPARING.includes(status) : status === 'pending_customer_info_update'

/** The users whose transactions may be about a customer. A sending anchor's are under its account. */
const usersOf = (query: CustomerQuery) =>
  new Set([query.user, accountAndMemo(query).account, userNamedBy(query) ?? query.user])
