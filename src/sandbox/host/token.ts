import { xdr } from '@stellar/stellar-sdk/base'
import type { Metadata } from '../ledger/contracts.ts'
import type { Movement } from '../ledger/events.ts'
import { type Holder, i128, isHolder, readI128, splitMuxed, text } from '../ledger/values.ts'
import type { Authorizer } from './auth.ts'
import { contractError, hostError, noSuchFunction, silentError } from './errors.ts'

/** What differs between one token and another. */
export type Token = {
  kind: 'asset' | 'token'
  metadata: Metadata
  balance(holder: Holder): bigint
  /** Only an asset's contract has this function. */
  authorized?(holder: Holder): boolean
  /** Moves an amount that is already authorised, and gives the events to emit. */
  move(movement: Movement): xdr.ContractEvent[]
}

type Context = { authorize: Authorizer; emit: (event: xdr.ContractEvent) => void }

/** Runs one function of the SEP-41 interface. */
export function callToken(token: Token, call: xdr.InvokeContractArgs, context: Context): xdr.ScVal {
  const args = (count: number) => {
    if (call.args.length === count) return call.args
    throw hostError('Context', 'UnexpectedSize', `the function takes ${count} arguments`)
  }
  const name = call.functionName.toString()
  switch (name) {
    case 'transfer': {
      const movement = readMovement(args(3))
      if (movement.amount < 0n) {
        const amount = i128(movement.amount)
        throw contractError('negativeAmount', 'negative amount is not allowed', amount)
      }
      context.authorize(movement.from, call)
      for (const event of token.move(movement)) context.emit(event)
      return xdr.ScVal.scvVoid()
    }
    case 'balance':
      return i128(token.balance(readHolder(args(1)[0])))
    case 'authorized':
      if (!token.authorized) throw noSuchFunction(token.kind, name)
      return xdr.ScVal.scvBool(token.authorized(readHolder(args(1)[0])))
    case 'decimals':
      args(0)
      return xdr.ScVal.scvU32(token.metadata.decimals)
    case 'name':
      args(0)
      return text(token.metadata.name)
    case 'symbol':
      args(0)
      return text(token.metadata.symbol)
    default:
      throw noSuchFunction(token.kind, name)
  }
}

function readMovement([from, to, value]: xdr.ScVal[]): Movement {
  const destination = to?.type === 'scvAddress' ? splitMuxed(to.address) : null
  const amount = readI128(value)
  if (!destination || amount === undefined) throw wrongType()
  return { from: readHolder(from), to: destination.holder, muxedId: destination.muxedId, amount }
}

function readHolder(value: xdr.ScVal | undefined): Holder {
  if (value?.type !== 'scvAddress' || !isHolder(value.address)) throw wrongType()
  return value.address
}

const wrongType = () => silentError('Value', 'UnexpectedType')
