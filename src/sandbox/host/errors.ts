import { Address, xdr } from '@stellar/stellar-sdk/base'
import { hex } from '../crypto.ts'
import type { Contract } from '../ledger/contracts.ts'
import { readI128, symbol } from '../ledger/values.ts'

/** The codes of SEP-45's contract, of the asset contract and of account authentication. */
const CONTRACT_CODES = {
  missingArgument: 1,
  authentication: 5,
  accountMissing: 6,
  negativeAmount: 8,
  balance: 10,
  deauthorized: 11,
  overflow: 12,
  trustlineMissing: 13,
  accountReserve: 14,
}

type Area = 'Auth' | 'Budget' | 'Context' | 'Crypto' | 'Object' | 'Storage' | 'Value' | 'WasmVm'
type Code =
  | 'ExceededLimit'
  | 'ExistingValue'
  | 'InvalidAction'
  | 'InvalidInput'
  | 'MissingValue'
  | 'UnexpectedSize'
  | 'UnexpectedType'

/** Ends an invocation. The message and details become its `error` diagnostic event. */
export class HostError extends Error {
  readonly error: xdr.ScError
  readonly details: xdr.ScVal[]

  constructor(error: xdr.ScError, message: string, details: xdr.ScVal[]) {
    super(message)
    this.error = error
    this.details = details
  }

  /**
   * True if the call exceeded its footprint or budget. Such an error ends the whole invocation, and
   * is never wrapped in another.
   */
  get fatal(): boolean {
    return this.error.value === xdr.ScErrorCode.scecExceededLimit
  }
}

export const hostError = (area: Area, code: Code, message: string, ...details: xdr.ScVal[]) =>
  new HostError(xdr.ScError[`sce${area}`](xdr.ScErrorCode[`scec${code}`]), message, details)

/** An error with no diagnostic event, as the host gives for a value that it cannot convert. */
export const silentError = (area: Area, code: Code) => hostError(area, code, '')

export const contractError = (
  code: keyof typeof CONTRACT_CODES,
  message: string,
  ...details: xdr.ScVal[]
) => new HostError(xdr.ScError.sceContract(CONTRACT_CODES[code]), message, details)

/**
 * The error for an unknown function. The asset contract is built into the host, so its error
 * differs from a WebAssembly contract's.
 */
export const noSuchFunction = (kind: Contract['kind'], name: string) =>
  kind === 'asset'
    ? hostError('Value', 'InvalidInput', 'no such function', symbol(name))
    : hostError('WasmVm', 'MissingValue', 'no such function', symbol(name))

/** The `error` string of a failed simulation. */
export function errorReport(error: xdr.ScError, events: xdr.ContractEvent[]): string {
  const lines = events.toReversed().map(({ contractId, type, body }, index) => {
    const label = type.name === 'diagnostic' ? 'Diagnostic Event' : 'Failed Contract Event'
    const contract = contractId ? `contract:${Address.contract(contractId.value)}, ` : ''
    const { topics, data } = body.v0
    return `   ${index}: [${label}] ${contract}topics:${showAll(topics)}, data:${show(data)}\n`
  })
  return `HostError: ${showError(error)}\n\nEvent log (newest first):\n${lines.join('')}`
}

function showError(error: xdr.ScError): string {
  const code =
    error.type === 'sceContract' ? `#${error.contractCode}` : error.code.name.replace('scec', '')
  return `Error(${error.type.replace('sce', '')}, ${code})`
}

const showAll = (values: xdr.ScVal[]) => `[${values.map(show).join(', ')}]`

function show(value: xdr.ScVal): string {
  switch (value.type) {
    case 'scvError':
      return showError(value.error)
    case 'scvAddress':
      return Address.fromScAddress(value.address).toString()
    case 'scvString':
      return JSON.stringify(value.value)
    case 'scvBytes':
      return `Bytes(${hex(value.bytes.value)})`
    case 'scvI128':
      return String(readI128(value))
    case 'scvVec':
      return showAll(value.vec ?? [])
    case 'scvMap':
      return `{${(value.map ?? []).map(({ key, val }) => `${show(key)}: ${show(val)}`).join(', ')}}`
    default:
      return typeof value.value === 'object' ? value.type.replace('scv', '') : String(value.value)
  }
}
