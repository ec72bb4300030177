import { xdr } from '@stellar/stellar-sdk/base'
import { sha256 } from '../crypto.ts'
import { eventsFee, rentFee } from '../ledger/resources.ts'
import { addressId } from '../ledger/values.ts'
import { assetToken } from './asset-token.ts'
import { type Authorizer, checkEntries, enforcing, recording } from './auth.ts'
import { errorReport, HostError, hostError, noSuchFunction } from './errors.ts'
import type { Executor, Failure, Invocation, Success } from './executor.ts'
import { plainToken, type TransferHook } from './plain-token.ts'
import { quote } from './quote.ts'
import { Run } from './run.ts'
import { simulatedChange } from './simulated.ts'
import { callToken } from './token.ts'
import { callWebAuth } from './web-auth.ts'

/** Runs the contracts that the sandbox deploys. `hooks` is keyed by `addressId` of a token. */
export function builtinExecutor(hooks: ReadonlyMap<string, TransferHook>): Executor {
  // Nonces look random but repeat from run to run, so that a seeded test can be replayed.
  let nonces = 0
  const nextNonce = () =>
    Buffer.from(sha256(`nonce ${nonces++}`)).readBigInt64BE() & (2n ** 63n - 1n)

  function invoke(
    run: Run,
    { hostFunction, auth }: xdr.InvokeHostFunctionOp,
    authorize: Authorizer,
  ) {
    checkEntries(auth)
    if (hostFunction.type !== 'hostFunctionTypeInvokeContract') {
      throw hostError('Context', 'InvalidAction', 'the sandbox cannot upload or create contracts')
    }
    const call = hostFunction.invokeContract
    const address = call.contractAddress
    if (address.type !== 'scAddressTypeContract') {
      throw hostError('Value', 'UnexpectedType', 'only a contract can be invoked')
    }
    const name = call.functionName.toString()
    if (!/^\w*$/.test(name)) throw hostError('Value', 'InvalidInput', 'the name is not a symbol')
    if (name.startsWith('__')) {
      throw hostError('Context', 'InvalidAction', 'only the host may call this function')
    }
    return run.call(address, name, call.args, (contract) => {
      if (contract.kind === 'account') throw noSuchFunction(contract.kind, name)
      if (contract.kind === 'web-auth') return callWebAuth(call, authorize)
      const token =
        contract.kind === 'asset'
          ? assetToken(run, contract.asset, contract.metadata)
          : plainToken(run, address, contract.metadata, hooks.get(addressId(address)))
      return callToken(token, call, { authorize, emit: (event) => run.log.push(event) })
    })
  }

  function execute(
    run: Run,
    { operation }: Invocation,
    authorize: Authorizer,
  ): Omit<Success, 'changes'> | Failure {
    const diagnostics = (inSuccessfulContractCall: boolean) =>
      run.log.map((event) => new xdr.DiagnosticEvent({ inSuccessfulContractCall, event }))
    try {
      const returnValue = invoke(run, operation, authorize)
      const events = run.log.filter(({ type }) => type === xdr.ContractEventType.contract)
      return { ok: true, returnValue, events, diagnostics: diagnostics(true) }
    } catch (error) {
      if (!(error instanceof HostError)) throw error
      run.report(error)
      return {
        ok: false,
        error: errorReport(error.error, run.log),
        diagnostics: diagnostics(false),
        outOfInstructions: error.error.type === 'sceBudget',
      }
    }
  }

  return {
    simulate(invocation, { authMode, useUpgradedAuth, instructionLeeway }) {
      const run = new Run(invocation)
      const auth = [...invocation.operation.auth]
      const authorize =
        authMode === 'enforce'
          ? enforcing(run, invocation)
          : recording(run, invocation, { into: auth, v2: useUpgradedAuth, nextNonce })
      const outcome = execute(run, invocation, authorize)
      if (!outcome.ok) return outcome
      const changes = run.results([], run.footprint().readWrite).map(simulatedChange)
      const success = { ...outcome, auth, changes }
      return { ...success, transactionData: quote(invocation, run, success, instructionLeeway) }
    },

    apply(invocation, resources) {
      const run = new Run(invocation, resources)
      const outcome = execute(run, invocation, enforcing(run, invocation))
      if (!outcome.ok) return outcome
      const changes = run.results(resources.footprint.readOnly, resources.footprint.readWrite)
      return {
        ...outcome,
        changes,
        rentFee: rentFee(changes, run.sequence),
        eventsFee: eventsFee(outcome.events, outcome.returnValue),
      }
    },
  }
}
