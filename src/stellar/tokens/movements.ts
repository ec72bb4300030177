import { StrKey, xdr } from '@stellar/stellar-sdk/base'
import { isLine } from '../../options.ts'
import { addressIn, baseOf, isAddress, muxedIdOf, toScVal } from '../address.ts'
import { fromBase64 } from '../crypto.ts'
import { type Memo, memoIn } from '../memo.ts'
import type { LedgerEvent } from '../rpc/replies.ts'
import { i128In, type Transfer } from './transfer.ts'

/** A balance change, read from a contract's event. A part that cannot be read is `undefined`. */
export type Movement = {
  kind: string
  /** The contract that emitted the event. Any contract can name any asset in its topics. */
  token: string | undefined
  /** An account or a contract, or else a claimable balance (B…) or a liquidity pool (L…). */
  from: string | undefined
  to: string | undefined
  amount: bigint | undefined
  muxedId: bigint | undefined
  /** The id of a muxed destination, or failing that the memo of a classic transaction. */
  memo: Memo | undefined
  /** What the event calls the asset, such as `native` or `CODE:ISSUER`. Only `token` proves it. */
  assetName: string | undefined
}

/** The length of the longest `CODE:ISSUER`. */
const MAX_ASSET_NAME = 69
const BALANCE_EVENTS = new Set(['transfer', 'mint', 'burn', 'clawback'])

/** The movements among an applied transaction's events. Events we cannot decode are skipped. */
export function appliedMovements(events: string[]): Movement[] {
  return events.flatMap((event) => {
    try {
      return movementIn(xdr.ContractEvent.fromXdr(fromBase64(event))) ?? []
    } catch {
      return []
    }
  })
}

/** The movements among a simulation's events; `undefined` when an event cannot be decoded. */
export function simulatedMovements(events: string[]): Movement[] | undefined {
  try {
    return events.flatMap((base64) => {
      const { event, inSuccessfulContractCall } = xdr.DiagnosticEvent.fromXdr(fromBase64(base64))
      return (inSuccessfulContractCall && movementIn(event)) || []
    })
  } catch {
    return undefined
  }
}

/** The movement in an event as `getEvents` lists it, if that can be decoded. */
export function listedMovement({ contractId, topic, value }: LedgerEvent): Movement | undefined {
  const decode = (base64 = '') => xdr.ScVal.fromXdr(fromBase64(base64))
  try {
    return movementOf(
      contractId,
      topic.map((part) => decode(part)),
      decode(value),
    )
  } catch {
    return undefined
  }
}

/** Whether a movement is exactly this transfer: the same token, parties, amount and muxed id. */
export function carriesOut(movement: Movement, transfer: Transfer): boolean {
  return (
    movement.token === transfer.token &&
    movement.from === transfer.from &&
    movement.to === baseOf(transfer.to) &&
    movement.amount === transfer.amount &&
    (movement.kind === 'burn' || movement.muxedId === muxedIdOf(transfer.to))
  )
}

const name = (symbol: string) => xdr.ScVal.scvSymbol(symbol).toXdr('base64')

/** A `getEvents` filter for what an address sends, of any token. */
export const outgoingFilter = (from: string) => ({
  type: 'contract',
  topics: [[name('transfer'), toScVal(from).toXdr('base64'), '**']],
})

/** A `getEvents` filter for the transfers and mints of any token to an account. */
export function arrivalFilter(account: string) {
  const receiver = toScVal(account).toXdr('base64')
  const topics = [
    [name('transfer'), '*', receiver, '**'],
    [name('mint'), receiver, '**'],
  ]
  return { type: 'contract', topics }
}

/** A `getEvents` filter for the token's movements to `to`, from `from` or from anyone. */
export function movementFilter({ token, from, to }: { token: string; from?: string; to: string }) {
  const sender = from ? toScVal(from).toXdr('base64') : '*'
  const receiver = toScVal(baseOf(to)).toXdr('base64')
  const topics = [
    [name('transfer'), sender, receiver, '**'],
    [name('mint'), receiver, '**'],
  ]
  if (from) topics.push([name('burn'), sender, '**'])
  return { type: 'contract', contractIds: [token], topics }
}

/** `getEvents` takes 5 filters, each with 5 contracts and 5 topic patterns. */
const FILTER_LIMIT = 5

/**
 * Builds up to four `getEvents` filters for incoming transfers, leaving the fifth for the caller.
 * They cover only the first 5 tokens and their first 20 recipients. No recipient may be muxed.
 */
export function incomingFilters(transfers: Pick<Transfer, 'token' | 'to'>[]) {
  const contractIds = [...new Set(transfers.map(({ token }) => token))].slice(0, FILTER_LIMIT)
  const covered = transfers.filter(({ token }) => contractIds.includes(token))
  const topics = [...new Set(covered.map(({ to }) => to))]
    .slice(0, (FILTER_LIMIT - 1) * FILTER_LIMIT)
    .map((to) => [name('transfer'), '*', toScVal(to).toXdr('base64'), '**'])
  return Array.from({ length: Math.ceil(topics.length / FILTER_LIMIT) }, (_, i) => ({
    type: 'contract',
    contractIds,
    topics: topics.slice(i * FILTER_LIMIT, (i + 1) * FILTER_LIMIT),
  }))
}

function movementIn({ type, contractId, body }: xdr.ContractEvent): Movement | undefined {
  const token = contractId ? StrKey.encodeContract(contractId.toBytes()) : undefined
  return type.name === 'contract' ? movementOf(token, body.v0.topics, body.v0.data) : undefined
}

function movementOf(
  token: string | undefined,
  topics: xdr.ScVal[],
  data: xdr.ScVal,
): Movement | undefined {
  const [name, first, second] = topics
  if (name?.type !== 'scvSymbol') return undefined
  const kind = name.value
  if (!BALANCE_EVENTS.has(kind)) return undefined

  const last = topics.at(-1)
  const text = last?.type === 'scvString' ? last.value : undefined
  const assetName = isLine(text, MAX_ASSET_NAME) ? text : undefined

  // A transfer from an asset's issuer is announced as a mint, and one to it as a burn.
  const named = second?.type === 'scvString' ? second.value.split(':')[1] : undefined
  const issuer = named && isAddress(named) ? named : undefined
  const parties: Record<string, (string | undefined)[]> = {
    transfer: [addressIn(first), addressIn(second)],
    mint: [issuer, addressIn(first)],
    burn: [addressIn(first), issuer],
  }
  const [from, to] = parties[kind] ?? []

  const field = (key: string) =>
    data.type === 'scvMap' ? data.map?.find((entry) => entry.key.value === key)?.val : undefined
  const muxed = field('to_muxed_id')
  return {
    kind,
    token,
    from,
    to,
    amount: i128In(field('amount') ?? data),
    muxedId: muxed?.type === 'scvU64' ? muxed.u64 : undefined,
    memo: memoIn(muxed),
    assetName,
  }
}
