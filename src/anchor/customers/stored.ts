// The customers that the anchor keeps itself, encrypted. The `customers` option decides on them.

import * as z from 'zod/mini'
import { isLine } from '../../options.ts'
import { mainNameOf, standardField } from '../../sep/sep9.ts'
import { type CustomerInfo, FILE_ID, VERIFICATION } from '../../sep/sep12.ts'
import { fingerprint } from '../../stellar/crypto.ts'
import type { CustomerRecord } from '../../store/anchor/customers.ts'
import type { FileFacts, FileRecord } from '../../store/anchor/customers-files.ts'
import type { Context } from '../context.ts'
import { AnchorError, invalidRequest } from '../errors.ts'
import { callHook } from '../hooks.ts'
import { codeProblem, judgeCode, withCode, withVerified, withWrongTry } from './codes.ts'
import {
  type CustomerData,
  type CustomerFile,
  FIELD_NAME,
  type Kept,
  own,
  toCustomer,
  withGiven,
} from './customer.ts'
import { StoredFiles } from './files.ts'
import type { CustomerOptions } from './options.ts'
import { reviewCustomer, toCustomerInfo } from './review.ts'
import {
  accountAndMemo,
  belongsTo,
  type CustomerQuery,
  type Customers,
  type CustomerUpdate,
  customerNotFound,
  userNamedBy,
} from './service.ts'

/** How often an update is worked out afresh because another came first. */
const MAX_TRIES = 10

/** What an audit entry says of a change. */
type Logged = { type: string; actor: string; names: string[]; failed?: boolean }

export class StoredCustomers implements Customers {
  readonly files: StoredFiles
  readonly #context: Context
  readonly #options: CustomerOptions

  constructor(context: Context, options: CustomerOptions) {
    this.#context = context
    this.#options = options
    this.files = new StoredFiles(context)
  }

  async get(query: CustomerQuery): Promise<CustomerInfo> {
    return this.#review(await this.load(query), query, [])
  }

  async put(update: CustomerUpdate): Promise<{ id: string }> {
    const uploads = Object.entries(update.files ?? {}).map(
      ([name, upload]) => [name, this.files.seal(update.user, name, upload)] as const,
    )
    const given = sortFields(update.fields)
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const kept = await this.#tryPut(update, given, uploads)
      if (!kept) continue
      if (this.#options.sendCode) {
        // The update is stored, so a failure to send its codes does not fail it.
        await this.#review(kept, update, Object.keys(given.values).map(mainNameOf)).catch((error) =>
          this.#context.events.emit('error', { error }),
        )
      }
      return { id: kept.id }
    }
    throw new AnchorError('customer-changed', 'The customer keeps changing. Try again.')
  }

  async find(query: CustomerQuery) {
    const kept = await this.load(query)
    return kept.version === 0 ? undefined : { id: kept.id, self: selfOf(kept) }
  }

  async delete(query: CustomerQuery, actor = query.user): Promise<{ id: string } | undefined> {
    const { store, clock } = this.#context
    const kept = await this.load(query)
    if (kept.version === 0) return undefined
    const tell = () => this.#options.onDelete?.(toCustomer(kept))
    await callHook(clock, 'customers.onDelete', z.unknown(), tell)
    const { id } = kept
    const entry = this.#entry({ type: 'deleted', actor, names: [] })
    return (await store.deleteCustomer({ id, entry, uploader: selfOf(kept) })) ? { id } : undefined
  }

  /** Reads a customer for the business, whoever it belongs to. */
  async byId(id: string): Promise<Kept | undefined> {
    const record = isLine(id, 100) && (await this.#context.store.getCustomer(id))
    return record ? this.#open(record) : undefined
  }

  /** Reads the customer that a query names, or gives a blank one that is not stored. */
  async load(query: CustomerQuery): Promise<Kept> {
    const { store, clock } = this.#context
    if (query.id !== undefined) {
      const kept = await this.byId(query.id)
      if (!kept || !belongsTo(kept.owner, query.user)) throw customerNotFound()
      return kept
    }
    const lookup = lookupOf(query)
    const record = await store.customerByLookup(lookup)
    if (record) return this.#open(record)
    const { memo } = accountAndMemo(query)
    const blank = { fields: {}, files: {}, verified: [], codes: {}, sends: [] }
    const data = { ...blank, memo, updatedAt: clock.now() }
    const owner = userNamedBy(query) ?? query.user
    return { id: crypto.randomUUID(), version: 0, owner, lookup, data }
  }

  #open({ sealed, ...record }: CustomerRecord): Kept {
    return { ...record, data: this.#context.cipher.open(record.id, sealed) }
  }

  /** Gives `undefined` if another change came first. */
  async #tryPut(
    update: CustomerUpdate,
    { values, codes, fileIds }: ReturnType<typeof sortFields>,
    uploads: (readonly [string, FileRecord])[],
  ): Promise<Kept | undefined> {
    const { user: actor } = update
    const now = this.#context.clock.now()
    const kept = await this.load(update)
    const files = Object.fromEntries(uploads.map(([name, file]) => [name, summaryOf(file)]))
    for (const [name, id] of Object.entries(fileIds)) {
      const file = await this.files.find(actor, id)
      if (!file || (file.customer ?? kept.id) !== kept.id) {
        throw invalidRequest(`\`${name}${FILE_ID}\` names no upload, or one that has expired.`)
      }
      files[name] = summaryOf(file)
    }
    let data = withGiven(kept.data, values, files)
    for (const [field, code] of Object.entries(codes)) {
      const outcome = judgeCode(data, field, code, now)
      if (outcome === 'unusable') throw invalidRequest(codeProblem(data, field, now) ?? '')
      if (outcome === 'wrong') {
        // The try is stored before it is answered, so that guesses made at once all count.
        const logged = { type: 'code-refused', actor, names: [field], failed: true }
        if (!(await this.#save(kept, withWrongTry(kept.data, field), logged))) return undefined
        throw invalidRequest(`The code for \`${field}\` is wrong.`)
      }
      data = withVerified(data, field)
    }
    const type = kept.version === 0 ? 'created' : 'updated'
    const names = [values, files, codes].flatMap(Object.keys)
    const updated = { ...data, type: update.type ?? data.type, updatedAt: now }
    const newFiles = uploads.map(([, file]) => file)
    return this.#save(kept, updated, { type, actor, names }, newFiles)
  }

  /** Reviews a customer, and sends the codes that it has not had or that it asks for `again`. */
  async #review(read: Kept, query: CustomerQuery, again: string[]): Promise<CustomerInfo> {
    const { clock } = this.#context
    const { type = read.data.type, transaction, lang } = query
    const options = this.#options
    const verdict = await reviewCustomer({ options, clock }, read, { type, transaction, lang })
    let kept = read
    for (const field of verdict.verify) {
      if (!own(kept.data.codes, field) || again.includes(field)) {
        kept = await this.#sendCode(kept, field)
      }
    }
    return toCustomerInfo(kept, verdict, clock.now())
  }

  async #sendCode(kept: Kept, field: string): Promise<Kept> {
    const { clock } = this.#context
    if (!this.#options.sendCode) {
      const message = 'The hook `customers.review` asks to verify a field, which needs `sendCode`.'
      throw new AnchorError('hook-failed', message)
    }
    const next = withCode(kept.data, field, clock.now())
    if (!next) return kept
    const logged = { type: 'code-sent', actor: 'anchor', names: [field] }
    const saved = await this.#save(kept, next.data, logged)
    // Another change came first, and the review that follows it sends the code.
    if (!saved) return (await this.byId(kept.id)) ?? kept
    const request = { customer: toCustomer(saved), field, code: next.code }
    await callHook(clock, 'customers.sendCode', z.unknown(), () =>
      this.#options.sendCode?.(request),
    )
    return saved
  }

  async #save(before: Kept, data: CustomerData, logged: Logged, newFiles: FileRecord[] = []) {
    const { store, cipher } = this.#context
    const { id, owner, lookup } = before
    const facts = { id, owner, lookup, version: before.version + 1 }
    const isSaved = await store.saveCustomer({
      record: { ...facts, sealed: cipher.seal(id, data) },
      entry: this.#entry(logged),
      fileIds: Object.values(data.files).map((file) => file.id),
      newFiles,
    })
    return isSaved ? { ...facts, data } : undefined
  }

  /** A name that is not SEP-9's is the user's own text, so the entry only counts it. */
  #entry({ type, actor, names, failed }: Logged) {
    const { clock, ledger } = this.#context
    const fields = names.filter(standardField)
    const otherFields = names.length - fields.length
    return {
      type: `customer.${type}`,
      status: failed ? ('failure' as const) : ('success' as const),
      actor,
      time: clock.now(),
      ledger: ledger.rpc.latestLedger,
      result: { ...(fields.length > 0 && { fields }), ...(otherFields > 0 && { otherFields }) },
    }
  }
}

/** A party to a remittance that has no memo is known by the remittance. */
function lookupOf(query: CustomerQuery): string {
  const { account, memo } = accountAndMemo(query)
  const { transaction, type } = query
  const party = transaction?.kind === 'receive' && !query.memo ? [transaction.id, type] : []
  return fingerprint(JSON.stringify([account, memo, ...party]))
}

const selfOf = ({ owner, lookup }: Kept) =>
  lookupOf({ user: owner }) === lookup ? owner : undefined

const summaryOf = ({ id, contentType, size }: FileFacts): CustomerFile => ({
  id,
  contentType,
  size,
})

/** Tells values, codes and the ids of uploads apart. A blank one counts as not given. */
function sortFields(fields: Record<string, string>) {
  const sorted: Record<'values' | 'codes' | 'fileIds', Record<string, string>> = {
    values: {},
    codes: {},
    fileIds: {},
  }
  for (const [name, value] of Object.entries(fields)) {
    if (value.trim() === '') continue
    const stem = (suffix: string) =>
      FIELD_NAME.test(name) && name.endsWith(suffix) && name.slice(0, -suffix.length)
    const [verified, uploaded] = [stem(VERIFICATION), stem(FILE_ID)]
    if (verified) sorted.codes[mainNameOf(verified)] = value
    else if (uploaded) sorted.fileIds[uploaded] = value
    else sorted.values[name] = value
  }
  return sorted
}
