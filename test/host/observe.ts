import { xdr } from '@stellar/stellar-sdk'
import { RATE } from '../../src/sandbox/ledger/resources.ts'
import { errorOf } from '../sandbox/cases/play.ts'

const json = (type) => (text) => text && type.fromXdr(text, 'base64').toJson()

/** All of a `simulateTransaction` reply on which the sandbox must match the host. */
export function simulationFacts(reply) {
  const diagnostics = diagnosticFacts(reply.events.map(json(xdr.DiagnosticEvent)))
  if (reply.error) return { error: errorOf(reply), events: diagnostics.events }
  const [{ auth, xdr: returned }] = reply.results
  const data = xdr.SorobanTransactionData.fromXdr(reply.transactionData, 'base64')
  const { instructions, ...resources } = data.resources.toJson()
  const instructionFee = Math.ceil((instructions * RATE.per10kInstructions) / 10_000)
  return {
    returned: json(xdr.ScVal)(returned),
    auth: auth.map(json(xdr.SorobanAuthorizationEntry)),
    resources,
    feeApartFromInstructions: Number(reply.minResourceFee) - instructionFee,
    stateChanges: reply.stateChanges?.map(({ type, key, before, after }) => ({
      type,
      key: json(xdr.LedgerKey)(key),
      entries: [before, after].map(json(xdr.LedgerEntry)),
    })),
    diagnostics,
  }
}

/** The same for everything that `play` gives. */
export function transferFacts({ recorded, enforced, applied, reads, balances }) {
  const { operations, sorobanMeta, diagnosticEvents } = applied.resultMetaXdr.v4
  const fees = sorobanMeta.ext.v1
  return {
    recorded: withoutNonces(simulationFacts(recorded)),
    enforced: simulationFacts(enforced),
    applied: {
      codes: applied.codes,
      operations: operations.map((operation) => operation.toJson()),
      refundableFee: fees.totalRefundableResourceFeeCharged,
      rentFee: fees.rentFeeCharged,
      // How far a call gets before its instructions run out depends on their exact cost.
      diagnostics: applied.codes.endsWith('ResourceLimitExceeded')
        ? undefined
        : diagnosticFacts(diagnosticEvents.map((event) => event.toJson())),
    },
    reads: reads.map(simulationFacts),
    balances,
  }
}

/** A recording picks them at random. */
const withoutNonces = (facts) =>
  JSON.parse(JSON.stringify(facts, (name, value) => (name === 'nonce' ? 'any' : value)))

const isNamed = (name, { event }) => event.body.v0.topics[0].symbol === name
const errorIn = ({ event }) => event.body.v0.topics[1].error

/**
 * Every event, without the wording of errors. An error that is neither a contract's nor about auth
 * is explained by the host's inner workings, and counts only as the code that the call ended with.
 */
function diagnosticFacts(events) {
  const errors = events.filter((event) => isNamed('error', event))
  const facts = events.flatMap((event) => {
    if (!errors.includes(event)) return isNamed('log', event) ? [] : event
    const error = errorIn(event)
    if (!('contract' in error || 'auth' in error)) return []
    const { contract_id, body } = event.event
    const details = body.v0.data.vec?.slice(1) ?? []
    return { error, contract_id, details, succeeded: event.in_successful_contract_call }
  })
  return { events: facts, lastError: errors.map(errorIn).at(-1) }
}
