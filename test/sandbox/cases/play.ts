import { Address, Contract, SorobanDataBuilder, xdr } from '@stellar/stellar-sdk'
import { nonRefundableFee } from '../../../src/sandbox/ledger/resources.ts'
import { transfer, UNIT, withAuth, world } from '../world.ts'
import { ampleData, DECLARATIONS } from './declarations.ts'
import { authEntries } from './entries.ts'
import { seededKey, setUpAsset, setUpParty } from './parties.ts'

const DEFAULTS = {
  seed: 'case',
  asset: 'USDC',
  from: 'account',
  /** A kind of party, or `self`. */
  to: 'account',
  amount: UNIT,
  credentials: 'V1',
  signing: 'valid',
  declared: 'as simulated',
  /** How many ledgers pass between setting up and paying. */
  age: 0,
  /** If given, the part of the resource fee that is left for rent and events. */
  refundable: undefined,
}

/**
 * Takes one transfer through a new sandbox: recorded, simulated with its auth entry, and applied
 * whatever those said. Gives the RPC replies, and what the token then says of both parties.
 */
export async function play(transferCase, options = {}) {
  const { seed, credentials, signing, ...given } = { ...DEFAULTS, ...transferCase }
  const w = await world(options)
  const { sandbox } = w
  const token = await setUpAsset(w, given.asset, seed)
  const payer = setUpParty(sandbox, token, given.from, `${seed} payer`)
  const payee = given.to === 'self' ? payer : setUpParty(sandbox, token, given.to, `${seed} payee`)
  const sponsor = w.account({ secret: seededKey('sponsor').secret() })
  const source = credentials === 'source' ? payer : { ...sponsor, keys: [sponsor.key] }
  sandbox.closeLedger(given.age)

  async function simulate(operation, authMode) {
    const transaction = (await w.build(source, operation)).toXdr()
    const params = { transaction, authMode, useUpgradedAuth: credentials === 'V2' }
    return (await w.call('simulateTransaction', params)).result
  }

  // The sponsor pays through a fee bump, so that no fee shows in the parties' balances.
  async function apply(operation, data, refundable = 5_000_000) {
    const signed = async () => {
      const tx = await w.build(source, operation, { sorobanData: data.build() })
      return w.signed(tx, ...source.keys.map((key) => ({ key })))
    }
    const size = (await signed()).toEnvelope().toXdr().length
    data.setResourceFee(nonRefundableFee(data.build().resources, size) + BigInt(refundable))
    return w.land(w.bump(sponsor, await signed()))
  }

  const unsigned = transfer(payer.address, payee.address, given.amount, token.id)
  const call = unsigned.body.value.hostFunction.invokeContract
  const operation = withAuth(unsigned, authEntries({ sandbox, payer, call, credentials, signing }))
  if (signing === 'reused') await apply(operation, ampleData(token, [payer, payee]))

  const recorded = await simulate(unsigned, 'record')
  const enforced = await simulate(operation, 'enforce')
  const data = enforced.error
    ? ampleData(token, [payer, payee])
    : new SorobanDataBuilder(enforced.transactionData)
  if (!enforced.error) DECLARATIONS[given.declared](data, resourcesOf(recorded))
  const applied = await apply(operation, data, given.refundable)

  const reads = []
  for (const { base } of [payer, payee]) {
    for (const name of ['balance', 'authorized']) {
      reads.push(await simulate(new Contract(token.id).call(name, new Address(base).toScVal())))
    }
  }
  const balances = [payer, payee].map(({ base }) => sandbox.balance(base, token.currency))
  return { recorded, enforced, applied, reads, balances }
}

export const resourcesOf = ({ transactionData }) =>
  transactionData && xdr.SorobanTransactionData.fromXdr(transactionData, 'base64').resources

/** Such as `Contract, #10`. */
export const errorOf = ({ error }) => error && /^HostError: Error\((.+)\)/.exec(error)[1]

/** The error of the enforcing simulation, else how the ledger failed the call, else `Success`. */
export function outcomeOf({ enforced, applied }) {
  const result = applied.codes.replace(/.*invokeHostFunction/, '')
  if (!enforced.error) return result
  return result === 'Trapped' ? errorOf(enforced) : `${errorOf(enforced)}, but then ${result}`
}
