import {
  Account,
  Address,
  Asset,
  authorizeEntry,
  Contract,
  Keypair,
  MuxedAccount,
  nativeToScVal,
  Operation,
  rpc,
  SorobanDataBuilder,
  scValToNative,
  TransactionBuilder,
} from '@stellar/stellar-sdk'
import { expect, onTestFinished } from 'vitest'
import { startSandbox } from '../../src/sandbox/index.ts'

export const USDC_ASSET = new Asset(
  'USDC',
  'GBBD47IF6LWK7P7MDEVSCWR7DPUWV3NY3DTQEVFL4NAT4AQH3ZLLFLA5',
)
export const USDC = 'CBIELTK6YBZJU5UP2WWQEUCYKLPU6AUNZ2BQ4WWFEIE3USCIHMXQDAMA'
export const XLM = 'CDLZFC3SYJYDZT7K67VZ75HPJVIEUVNIXF47ZG2FB2RMQQVU2HHGCYSC'
export const UNIT = 10_000_000n

/** A clock that moves only by `advance`. */
export function virtualClock() {
  let now = 1_800_000_000_000
  const timers = new Set()
  return {
    now: () => now,
    after(ms, callback) {
      const timer = { at: now + ms, callback }
      timers.add(timer)
      return () => timers.delete(timer)
    },
    advance(ms) {
      const end = now + ms
      for (;;) {
        const [next] = [...timers].filter(({ at }) => at <= end).sort((a, b) => a.at - b.at)
        if (!next) break
        timers.delete(next)
        now = next.at
        next.callback()
      }
      now = end
    },
  }
}

export const transferArgs = (from, to, amount) => [
  new Address(from).toScVal(),
  new Address(to).toScVal(),
  nativeToScVal(amount, { type: 'i128' }),
]

export const transfer = (from, to, amount, token = USDC) =>
  new Contract(token).call('transfer', ...transferArgs(from, to, amount))

export const withAuth = (operation, auth) =>
  Operation.invokeHostFunction({ func: operation.body.value.hostFunction, auth })

/** The topics and then the data of an event, as plain values. */
export const plain = ({ body }) => [...body.v0.topics, body.v0.data].map(scValToNative)

/** The codes in a result from the outside in, such as `txFailed paymentNoTrust`. */
export function codes({ result }) {
  if (result.innerResultPair) return `${result.type} ${codes(result.innerResultPair.result)}`
  const operations = (result.results ?? []).map((op) => op.tr?.value.type ?? op.type)
  return [result.type, ...operations].join(' ')
}

/** A key whose account does not exist. */
export function newcomer() {
  const key = Keypair.random()
  return { key, address: key.publicKey() }
}

/** Lands operations from the first signer, and gives the result's codes. */
export const run = async (w, signers, ...operations) =>
  (await w.land(w.signed(await w.build(signers[0], operations), ...signers))).codes

export const sponsored = ({ address }, ...operations) => [
  Operation.beginSponsoringFutureReserves({ sponsoredId: address }),
  ...operations,
  Operation.endSponsoringFutureReserves({ source: address }),
]

export const muxed = ({ address }, id) =>
  new MuxedAccount(new Account(address, '0'), String(id)).accountId()

/** The events of each operation of a transaction that has landed. */
export const eventsOf = ({ events }) => events.contractEventsXdr.map((list) => list.map(plain))

/** A sandbox with manual ledgers on a virtual clock, the SDK's client for it, and a few accounts. */
export async function world(options = {}) {
  const clock = virtualClock()
  const sandbox = await startSandbox({ ledgerMs: 'manual', clock, ...options })
  onTestFinished(() => sandbox.close())
  const server = new rpc.Server(sandbox.rpcUrl, { allowHttp: true })
  const networkPassphrase = sandbox.passphrase

  function account(settings) {
    const created = sandbox.createAccount(settings)
    return { ...created, key: Keypair.fromSecret(created.secret) }
  }

  function signed(tx, ...signers) {
    tx.sign(...signers.map(({ key }) => key))
    return tx
  }

  /** An unsigned transaction. `skip` moves its sequence number away from the next one. */
  async function build(source, operations, { skip = 0n, ...settings } = {}) {
    const sequence = BigInt((await server.getAccount(source.address)).sequenceNumber()) + skip
    const builder = new TransactionBuilder(new Account(source.address, String(sequence)), {
      fee: '100',
      networkPassphrase,
      timebounds: { minTime: 0, maxTime: 0 },
      ...settings,
    })
    for (const operation of [operations].flat()) builder.addOperation(operation)
    return builder.build()
  }

  const simulate = async (source, operation, authMode) =>
    server.simulateTransaction(await build(source, operation), undefined, authMode)

  /** A signed contract call. `edit` may change the Soroban data that simulation gave. */
  async function prepare(source, operation, { edit = () => {}, ...settings } = {}) {
    const simulation = await simulate(source, operation)
    expect(simulation.error).toBeUndefined()
    const data = new SorobanDataBuilder(simulation.transactionData.build())
    edit(data)
    const call = withAuth(operation, simulation.result.auth)
    return signed(await build(source, call, { sorobanData: data.build(), ...settings }), source)
  }

  /** The operation with the payer's signed auth entry, for someone else to submit. */
  async function authorized(operation, signer, settings = {}) {
    const { expiry = sandbox.ledger + 20, v2 = false, passphrase = networkPassphrase } = settings
    const { result } = await call('simulateTransaction', {
      transaction: (await build(sponsor, operation)).toXdr(),
      useUpgradedAuth: v2,
    })
    const [recorded] = rpc.parseRawSimulation(result).result.auth
    return withAuth(operation, [await authorizeEntry(recorded, signer, expiry, passphrase)])
  }

  const bump = (payer, inner, bid = 100) =>
    signed(
      TransactionBuilder.buildFeeBumpTransaction(payer.key, String(bid), inner, networkPassphrase),
      payer,
    )

  /** The status, or for an error its codes. */
  async function send(tx) {
    const reply = await server.sendTransaction(tx)
    return reply.errorResult ? codes(reply.errorResult) : reply.status
  }

  const fetchResult = (tx) => server.getTransaction(Buffer.from(tx.hash()).toString('hex'))

  /** Sends a transaction, closes a ledger, and gives what `getTransaction` says. */
  async function land(tx) {
    expect(await send(tx)).toBe('PENDING')
    sandbox.closeLedger()
    const reply = await fetchResult(tx)
    return { ...reply, codes: reply.resultXdr && codes(reply.resultXdr) }
  }

  const post = (body, init = {}, fetcher = sandbox.fetch) =>
    fetcher(sandbox.rpcUrl, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: typeof body === 'string' ? body : JSON.stringify(body),
      ...init,
    })

  const call = async (method, params) =>
    (await post({ jsonrpc: '2.0', id: 1, method, params })).json()

  const [alice, bob, sponsor] = [account({ usdc: '10' }), account(), account()]
  const pay = (amount = UNIT) => transfer(alice.address, bob.address, amount)
  return {
    ...{ sandbox, server, clock, alice, bob, sponsor },
    ...{ account, signed, build, simulate, prepare, authorized, bump, pay },
    ...{ send, fetchResult, land, post, call },
  }
}
