import { Address, type xdr } from '@stellar/stellar-sdk/base'
import { messageOf } from '../../errors.ts'
import { invalid, parseAccount, parseContract, parseHolder, wholeNumber } from '../checks.ts'
import { sha256 } from '../crypto.ts'
import { hostError } from '../host/errors.ts'
import type { TransferHook } from '../host/plain-token.ts'
import { deployAccount, deployToken, deployWebAuth } from '../ledger/contracts.ts'
import { contractEvent } from '../ledger/events.ts'
import { MAX_INT128 } from '../ledger/settings.ts'
import { addressId, addressValue, contractAddress, i128, symbol } from '../ledger/values.ts'
import type { Network } from '../network.ts'
import type { Sandbox, TokenEvent, TokenOptions } from '../types.ts'

const MAX_EVENTS = 100

const show = (address: xdr.ScAddress) => Address.fromScAddress(address).toString()

/** The set-up calls that deploy contracts. A token's `onTransfer` is put in `hooks`. */
export function contractCalls(
  network: Network,
  hooks: Map<string, TransferHook>,
): Pick<Sandbox, 'createToken' | 'createContractAccount' | 'createWebAuthContract'> {
  let deployed = 0
  const nextAddress = () => contractAddress(sha256(network.id, `contract ${deployed++}`))
  return {
    createToken(options) {
      const decimals = wholeNumber('decimals', options?.decimals, 0, 38)
      const { onTransfer } = options
      if (onTransfer !== undefined && typeof onTransfer !== 'function') {
        throw invalid('onTransfer must be a function')
      }
      const address = nextAddress()
      const metadata = { decimals, name: 'Sandbox token', symbol: 'TOKEN' }
      network.edit((draft) => deployToken(draft, address, metadata))
      if (onTransfer) hooks.set(addressId(address), transferHook(address, onTransfer))
      return show(address)
    },

    createContractAccount(options) {
      const owner = parseAccount('owner', options?.owner)
      const address = nextAddress()
      network.edit((draft) => deployAccount(draft, address, owner))
      return show(address)
    },

    createWebAuthContract() {
      const address = nextAddress()
      network.edit((draft) => deployWebAuth(draft, address))
      return show(address)
    },
  }
}

function transferHook(
  token: xdr.ScAddressContract,
  onTransfer: NonNullable<TokenOptions['onTransfer']>,
): TransferHook {
  return ({ from, to, amount }) => {
    try {
      const events = onTransfer({ from: show(from), to: show(to), amount })
      if (events && events.length > MAX_EVENTS) throw invalid(`more than ${MAX_EVENTS} events`)
      return events?.map((event) => tokenEvent(token, event))
    } catch (error) {
      // A hook that throws must fail one transaction, and not leave the ledger half closed.
      throw hostError('WasmVm', 'InvalidAction', `onTransfer failed: ${messageOf(error)}`)
    }
  }
}

function tokenEvent(token: xdr.ScAddressContract, event: TokenEvent): xdr.ContractEvent {
  const { contract, name, from, to, amount } = event
  if (typeof name !== 'string' || !/^\w{1,32}$/.test(name)) {
    throw invalid('name must be 1 to 32 letters, digits or underscores')
  }
  if (typeof amount !== 'bigint' || amount > MAX_INT128 || amount < -MAX_INT128) {
    throw invalid('amount must be a bigint of base units that fits 128 bits')
  }
  const parties = [parseHolder('from', from), parseHolder('to', to)].map(addressValue)
  const emitter = contract === undefined ? token : parseContract('contract', contract)
  return contractEvent(emitter, [symbol(name), ...parties], i128(amount))
}
