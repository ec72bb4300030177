import { xdr } from '@stellar/stellar-sdk/base'
import { type Contract, readContract } from '../ledger/contracts.ts'
import { type Change, Draft, type Stored } from '../ledger/draft.ts'
import { diagnosticEvent } from '../ledger/events.ts'
import { codeKey, keyId } from '../ledger/keys.ts'
import { footprintKeys } from '../ledger/resources.ts'
import { type LedgerInfo, TRANSACTION_LIMITS } from '../ledger/settings.ts'
import { symbol, text } from '../ledger/values.ts'
import { type HostError, hostError } from './errors.ts'
import type { Invocation } from './executor.ts'

/** Instructions for each kind of step, fitted to what a transfer takes on the real host. */
export const COST = { call: 100_000, entry: 28_000, signature: 440_000, wasm: 40_000 }

type Keys = Map<string, xdr.LedgerKey>

const byId = (keys: xdr.LedgerKey[]): Keys => new Map(keys.map((key) => [keyId(key), key]))

/** One invocation in progress: its storage (limited to a footprint), budget and event log. */
export class Run extends Draft {
  readonly ledger: LedgerInfo
  /** Contract and diagnostic events, in order. */
  readonly log: xdr.ContractEvent[] = []
  instructions = 0
  readonly #used: Keys = new Map()
  readonly #written: Keys = new Map()
  readonly #declared: { readable: Keys; writable: Keys } | undefined
  readonly #budget: number
  /** The contracts that have been entered and have not returned. */
  readonly #stack: xdr.ScAddressContract[] = []

  /** Without `resources`, the footprint is recorded instead of enforced. */
  constructor({ entries, ledger }: Invocation, resources?: xdr.SorobanResources) {
    super(entries, ledger.sequence)
    this.ledger = ledger
    this.#budget = resources?.instructions ?? TRANSACTION_LIMITS.instructions
    this.#declared = resources && {
      readable: byId(footprintKeys(resources.footprint)),
      writable: byId(resources.footprint.readWrite),
    }
  }

  override get(key: xdr.LedgerKey): Stored | undefined {
    this.#touch(key, this.#declared?.readable)
    return super.get(key)
  }

  override set(key: xdr.LedgerKey, after: Stored | undefined): void {
    this.#touch(key, this.#declared?.writable)
    this.#written.set(keyId(key), key)
    super.set(key, after)
  }

  /** Extends an entry's TTL, which does not need write access to the entry. */
  extend(stored: Stored, liveUntil: number): void {
    if (liveUntil !== stored.liveUntil) super.set(stored.key, { ...stored, liveUntil })
  }

  /** The invocation's changes, in footprint order. Every read-write entry counts as written. */
  results(readOnly: xdr.LedgerKey[], readWrite: xdr.LedgerKey[]): Change[] {
    for (const key of readWrite) {
      const stored = super.get(key)
      if (!stored || this.#written.has(keyId(key))) continue
      const entry = new xdr.LedgerEntry({ ...stored.entry, lastModifiedLedgerSeq: this.sequence })
      super.set(key, { ...stored, entry })
    }
    const changes = new Map(this.changes().map((change) => [keyId(change.key), change]))
    return [...readOnly, ...readWrite].flatMap((key) => changes.get(keyId(key)) ?? [])
  }

  spend(instructions: number): void {
    this.instructions += instructions
    if (this.instructions > this.#budget) {
      throw hostError('Budget', 'ExceededLimit', 'the declared instructions ran out')
    }
  }

  /** Reads a contract's instance, and its code if it has any. */
  load(address: xdr.ScAddress): Contract | undefined {
    const contract = readContract(this, address, this.ledger.networkId)
    if (contract && contract.kind !== 'asset') {
      this.get(codeKey(contract.program.hash))
      this.spend(COST.wasm)
    }
    return contract
  }

  /** Runs `body` as a function of a contract, between `fn_call` and `fn_return` events. */
  call(
    address: xdr.ScAddressContract,
    name: string,
    args: xdr.ScVal[],
    body: (contract: Contract) => xdr.ScVal,
  ): xdr.ScVal {
    const id = xdr.ScVal.scvBytes(address.contractId.value)
    this.#note([symbol('fn_call'), id, symbol(name)], packed(args))
    this.spend(COST.call)
    const contract = this.load(address)
    if (!contract) throw hostError('Storage', 'MissingValue', 'no contract has this address')
    this.#stack.push(address)
    const result = body(contract)
    this.#note([symbol('fn_return'), symbol(name)], result)
    this.#stack.pop()
    return result
  }

  /** Logs an error where it arose. What follows is logged under the outermost contract. */
  report({ error, message, details }: HostError): void {
    const topics = [symbol('error'), xdr.ScVal.scvError(error)]
    if (message) this.#note(topics, packed([text(message), ...details]))
    this.#stack.splice(1)
  }

  footprint(): xdr.LedgerFootprint {
    const keys = [...this.#used.values()]
      .map((key) => ({ key, bytes: key.toXdr() }))
      .sort((a, b) => Buffer.compare(a.bytes, b.bytes))
      .map(({ key }) => key)
    return new xdr.LedgerFootprint({
      readOnly: keys.filter((key) => !this.#written.has(keyId(key))),
      readWrite: keys.filter((key) => this.#written.has(keyId(key))),
    })
  }

  #touch(key: xdr.LedgerKey, allowed: Keys | undefined): void {
    const id = keyId(key)
    if (allowed && !allowed.has(id)) {
      throw hostError('Storage', 'ExceededLimit', `access to ${key.type} outside of the footprint`)
    }
    if (this.#used.has(id)) return
    this.#used.set(id, key)
    this.spend(COST.entry)
  }

  #note(topics: xdr.ScVal[], data: xdr.ScVal): void {
    this.log.push(diagnosticEvent(this.#stack.at(-1) ?? null, topics, data))
  }
}

/** Diagnostic events carry a single value bare, none as void, and several as a vector. */
const packed = (values: xdr.ScVal[]) =>
  values.length > 1 ? xdr.ScVal.scvVec(values) : (values[0] ?? xdr.ScVal.scvVoid())
