// The samples come from Stellar's documentation and from the tests of its JavaScript and Python
// SDKs. None shows a direct `transfer` simulated or applied, a failed Soroban transaction, a
// Soroban fee bump or V2 credentials.
import { xdr } from '@stellar/stellar-sdk'
import { expect, test } from 'vitest'
import { USDC_SAC_MAINNET, XLM_SAC_TESTNET } from '../../src/index.ts'
import { connect } from '../../src/stellar/ledger.ts'
import { PUBNET, TESTNET } from '../../src/stellar/network.ts'
import { simulate } from '../../src/stellar/rpc/simulate.ts'
import { appliedMovements, simulatedMovements } from '../../src/stellar/tokens/movements.ts'
import { contractCall, invoke } from '../../src/stellar/tokens/transfer.ts'
import { decodeEnvelope, hashesOf } from '../../src/stellar/transactions/envelope.ts'
import { innerHashIn, resultCode } from '../../src/stellar/transactions/results.ts'
import { send } from '../../src/stellar/transactions/submission.ts'
import { Backoff, retryOption } from '../../src/traffic/backoff.ts'
import { systemClock as clock } from '../../src/traffic/clock.ts'
import { postWithFetch } from '../../src/traffic/post.ts'
import { withSamples } from './samples.ts'

withSamples('rpc-samples', (read, names) => {
  /** Our connection to a node that gives `reply` for `method`, and samples for what comes before. */
  function answering(method, reply) {
    const replies = {
      getNetwork: read('getNetwork.json'),
      getTransaction: read('getTransaction-not-found.json'),
      [method]: reply,
    }
    return connect({
      ...{
        network: TESTNET,
        nodes: [{ url: 'http://127.0.0.1:9' }],
        clock,
        filter: {},
        background: true,
      },
      backoff: new Backoff({ clock, retry: retryOption.parse({ attempts: 1 }) }),
      post: postWithFetch(async (_, { body }) => Response.json(replies[JSON.parse(body).method])),
    })
  }

  const call = (method, reply) => answering(method, reply).rpc.call(method, {})
  const sent = (expected) => async (reply) =>
    expect(await send(answering('sendTransaction', reply).rpc, '')).toMatchObject(expected)
  const operation = invoke(contractCall(XLM_SAC_TESTNET, 'decimals', []))
  const simulated = (reply) => simulate(answering('simulateTransaction', reply).rpc, operation)
  const simulates = (resourceFee) => async (reply) => {
    const { sorobanData, events } = await simulated(reply)
    expect([sorobanData.resourceFee, simulatedMovements(events)]).toEqual([resourceFee, []])
  }
  const failsWith = (error) => async (reply) =>
    expect(await simulated(reply)).toEqual({ ok: false, error, ledger: reply.result.latestLedger })

  /** We never call `getTransactions`. Its items are what `getTransaction` gives, less the history. */
  async function applied(item, network = TESTNET) {
    const { latestLedger, ...history } = read('getTransaction-not-found.json').result
    const place = { latestLedger, status: 'SUCCESS', ledger: latestLedger, createdAt: 0 }
    const result = { ...history, ...place, ...item }
    const found = await call('getTransaction', { result })
    const { hash, innerHash } = hashesOf(decodeEnvelope(found.envelopeXdr), network)
    expect(hash).toBe(item.txHash)
    const movements = appliedMovements(found.events?.contractEventsXdr.flat() ?? [])
    return { ...found, innerHash, code: resultCode(found.resultXdr), movements }
  }

  /** The two mainnet items have their events in the metadata only. */
  function onMainnet(item) {
    const { operations } = xdr.TransactionMeta.fromXdr(item.resultMetaXdr, 'base64').v4
    const contractEventsXdr = operations.map(({ events }) => events.map((e) => e.toXdr('base64')))
    return applied({ ...item, events: { contractEventsXdr } }, PUBNET)
  }

  async function watched(reply) {
    const { watcher } = answering('getEvents', reply)
    const tip = await watcher.next(0)
    watcher.stop()
    const { events } = await call('getEvents', reply)
    expect(events.map(({ txHash }) => txHash)).toEqual(reply.result.events.map((e) => e.txHash))
    return { tip, events }
  }

  /** We never ask for these either. Their fields, in a reply that we do ask for, are passed over. */
  const passedOver = async ({ result }) => {
    const notFound = read('getTransaction-not-found.json').result
    const reply = await call('getTransaction', {
      result: { ...notFound, ...result, status: 'NOT_FOUND' },
    })
    expect(reply).toEqual({
      status: 'NOT_FOUND',
      latestLedger: result.latestLedger ?? notFound.latestLedger,
      latestLedgerCloseTime: Number(result.latestLedgerCloseTime ?? notFound.latestLedgerCloseTime),
      oldestLedger: result.oldestLedger ?? notFound.oldestLedger,
      oldestLedgerCloseTime: Number(result.oldestLedgerCloseTime ?? notFound.oldestLedgerCloseTime),
    })
  }

  const checks = {
    'error-method-not-found': (reply) =>
      expect(call('getFeeStats', reply)).rejects.toMatchObject({
        code: 'rpc-unavailable',
        message: expect.stringContaining('method not found (-32601)'),
      }),
    async 'getEvents-fee'(reply) {
      const { tip, events } = await watched(reply)
      expect(tip).toEqual({ ledger: 3730797, closeTime: 1784671655, oldestLedger: 3609838 })
      expect(events.map((event) => event.inSuccessfulContractCall)).toEqual([false, true])
    },
    async 'getEvents-sac-transfers'(reply) {
      const { tip, events } = await watched(reply)
      expect([tip.ledger, events[0].ledgerClosedAt]).toEqual([3730843, '2026-07-21T18:01:10Z'])
    },
    getFeeStats: async (reply) =>
      expect((await call('getFeeStats', reply)).sorobanInclusionFee).toEqual({
        p10: 100,
        p90: 200,
      }),
    getHealth: passedOver,
    getLatestLedger: passedOver,
    async 'getLedgerEntries-sac-contract-balance'(reply) {
      const [{ key }] = reply.result.entries
      const snapshot = await answering('getLedgerEntries', reply).entries.read([key])
      expect([snapshot.ledger, snapshot.modifiedAt(key)]).toEqual([2553713, 2553612])
      expect(snapshot.data(key).type).toBe('contractData')
    },
    getNetwork: async (reply) =>
      expect((await call('getNetwork', reply)).passphrase).toBe(TESTNET.passphrase),
    'getTransaction-classic-failed': async ({ result }) =>
      expect(await applied(result)).toMatchObject({
        status: 'FAILED',
        code: 'paymentNoDestination',
      }),
    'getTransaction-not-found': async (reply) =>
      expect(await answering('getTransaction', reply).rpc.tip()).toEqual({
        status: 'NOT_FOUND',
        latestLedger: 2540099,
        latestLedgerCloseTime: 1700086455,
        oldestLedger: 2538660,
        oldestLedgerCloseTime: 1700078913,
      }),
    'getTransaction-soroban-success': async ({ result }) =>
      expect(await applied(result)).toMatchObject({
        code: 'txSuccess',
        createdAt: 1752721821,
        movements: [],
      }),
    async 'getTransactions-feebump-inner-failed'({ result }) {
      const items = await Promise.all(result.transactions.map((item) => applied(item)))
      expect(items).toMatchObject([
        { status: 'FAILED', code: 'paymentUnderfunded' },
        { code: 'txSuccess', movements: [{ kind: 'transfer', token: XLM_SAC_TESTNET }] },
        { code: 'txSuccess' },
      ])
      expect(innerHashIn(items[0].resultXdr)).toBeUndefined()
    },
    async 'getTransactions-item-mainnet-feebump-usdc'(item) {
      const { innerHash, movements } = await onMainnet(item)
      expect(innerHashIn(item.resultXdr)).toBe(innerHash)
      expect(movements).toMatchObject([
        { kind: 'transfer', token: USDC_SAC_MAINNET, amount: 10_000_000n },
      ])
    },
    'getTransactions-item-mainnet-muxed-event': async (item) =>
      expect((await onMainnet(item)).movements).toMatchObject([
        // Its `to_muxed_id` is a text memo, which is no muxed account's id.
        { kind: 'transfer', amount: 4_850_880n, muxedId: undefined },
      ]),
    'sendTransaction-duplicate': sent({ is: 'queued' }),
    'sendTransaction-error-bad-auth': sent({ is: 'invalid', code: 'txBadAuth' }),
    'sendTransaction-error-bad-seq': sent({ is: 'deferred' }),
    'sendTransaction-pending': sent({ is: 'queued' }),
    'sendTransaction-try-again-later': sent({ is: 'deferred' }),
    'simulateTransaction-enforce-signed-auth': simulates(188637n),
    'simulateTransaction-error-old-format': failsWith('Error(WasmVm, InternalError)'),
    'simulateTransaction-error-signature-expired': failsWith('Error(Auth, InvalidInput)'),
    'simulateTransaction-record-address-auth': simulates(503165n),
  }

  test.each(names)('%s', (name) => {
    const check = checks[name.replace('.json', '')]
    expect(check, 'a check for this sample').toBeDefined()
    return check(read(name))
  })
})
