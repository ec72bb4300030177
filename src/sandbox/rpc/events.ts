import { StrKey, xdr } from '@stellar/stellar-sdk/base'
import { z } from 'zod'
import type { ClosedLedger } from '../history/history.ts'
import { type EventRecord, eventId, LAST_TRANSACTION } from '../history/records.ts'
import { RpcError, readParams } from './errors.ts'
import { ledgerRange, type View } from './view.ts'

const DEFAULT_LIMIT = 100
const MAX_LIMIT = 10_000
const MAX_SCAN_LEDGERS = 10_000

const isSegment = (segment: string) => segment === '*' || xdr.ScVal.validateXdr(segment, 'base64')
const withoutTail = (pattern: string[]) =>
  pattern.at(-1) === '**' ? pattern.slice(0, -1) : pattern

const Pattern = z
  .array(z.string())
  .min(1)
  .refine((pattern) => withoutTail(pattern).length <= 4, 'cannot have more than 4 segments')
  .refine((pattern) => withoutTail(pattern).every(isSegment), 'takes an ScVal, * or a final **')

const Filter = z.object({
  type: z
    .string()
    .regex(/^((contract|system)(,(contract|system))*)?$/, 'must be contract or system')
    .nullish(),
  contractIds: z
    .array(z.string().refine((id) => StrKey.isValidContract(id), 'is not a contract id'))
    .max(5)
    .nullish(),
  topics: z.array(Pattern).max(5).nullish(),
})

const Params = z.object({
  startLedger: z.uint32().nullish(),
  endLedger: z.uint32().nullish(),
  filters: z.array(Filter).max(5).nullish(),
  pagination: z
    .object({
      cursor: z
        .string()
        .regex(/^\d{19}-\d{10}$/, 'is not an event id')
        .nullish(),
      limit: z.int().min(0).max(MAX_LIMIT).nullish(),
    })
    .nullish(),
})

export function getEvents(view: View, params: unknown) {
  const { startLedger, endLedger, filters, pagination } = readParams(Params, params)
  const cursor = pagination?.cursor
  if (cursor && (startLedger || endLedger)) {
    throw new RpcError('invalidParams', 'ledger ranges and cursor cannot both be set')
  }
  const first = cursor ? Number(BigInt(cursor.slice(0, 19)) >> 32n) : startLedger
  if (!first) throw new RpcError('invalidParams', 'startLedger must be positive')
  const range = ledgerRange(view)
  if (first < range.oldestLedger || first > range.latestLedger) {
    const held = `${range.oldestLedger} - ${range.latestLedger}`
    throw new RpcError('invalidRequest', `startLedger must be within the ledger range: ${held}`)
  }

  const last = Math.min(first + MAX_SCAN_LEDGERS, endLedger || Infinity, range.latestLedger + 1) - 1
  const limit = pagination?.limit || DEFAULT_LIMIT
  const events = []
  for (const ledger of view.network.history.range(first, last)) {
    for (const event of ledger.events) {
      if (cursor && event.id <= cursor) continue
      if (filters?.length && !filters.some((filter) => matches(filter, event))) continue
      events.push(describe(event, ledger))
      if (events.length === limit) return { events, cursor: event.id, ...range }
    }
  }
  const end = { ledger: last, transaction: LAST_TRANSACTION, operation: 4095, index: 2 ** 32 - 1 }
  return { events, cursor: eventId(end), ...range }
}

function matches({ type, contractIds, topics }: z.infer<typeof Filter>, event: EventRecord) {
  if (type && !type.includes('contract')) return false
  if (contractIds?.length && !contractIds.includes(event.contractId)) return false
  return !topics?.length || topics.some((pattern) => fits(pattern, event.encoded().topic))
}

function fits(pattern: string[], topics: string[]): boolean {
  const segments = withoutTail(pattern)
  const open = segments.length < pattern.length
  if (open ? topics.length < segments.length : topics.length !== segments.length) return false
  return segments.every((segment, index) => segment === '*' || segment === topics[index])
}

const describe = (event: EventRecord, { sequence, closeTime }: ClosedLedger) => ({
  type: 'contract',
  ledger: sequence,
  ledgerClosedAt: new Date(closeTime * 1000).toISOString().replace('.000', ''),
  contractId: event.contractId,
  id: event.id,
  transactionIndex: event.position.transaction,
  operationIndex: event.position.operation,
  txHash: event.transaction.hash,
  inSuccessfulContractCall: event.transaction.successful,
  ...event.encoded(),
})
