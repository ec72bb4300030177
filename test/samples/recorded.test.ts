import { Challenge, Credential } from 'mppx'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { Mppx, stellar } from '../../src/adapters/mppx/server.ts'
import { receiptOf } from '../../src/client/index.ts'
import { chargesIn, parseChallenge, termsOf } from '../../src/client/signing/terms.ts'
import { createGate, USDC_SAC_TESTNET } from '../../src/index.ts'
import { isAuthentic } from '../../src/protocol/challenge.ts'
import { chargeCredentialIn, decodeCredential } from '../../src/protocol/credential.ts'
import { startSandbox } from '../../src/sandbox/index.ts'
import { utf8 } from '../../src/stellar/crypto.ts'
import { TESTNET } from '../../src/stellar/network.ts'
import { decodeEnvelope, hashesOf } from '../../src/stellar/transactions/envelope.ts'
import { sqliteStore } from '../../src/store/sqlite.ts'
import { virtualClock } from '../support/clock.ts'
import { callOf, sourceEntry, transactionFor } from '../support/forge.ts'
import { PRICE, problemOf, tempDir } from '../support/world.ts'
import { withSamples } from './samples.ts'

const parseCredential = (text) => chargeCredentialIn(decodeCredential(text))

const secretKey = 'k'.repeat(48)
const url = 'http://127.0.0.1/a'

/** The ledger, the time and the server of a recorded exchange, as nearly as they can be remade. */
async function restage({ issuedAt, latestLedger, authorization }) {
  const clock = virtualClock(Date.parse(issuedAt))
  const now = vi.spyOn(Date, 'now').mockImplementation(clock.now)
  const sandbox = await startSandbox({ clock, ledgerMs: 5000 })
  const store = sqliteStore(`${tempDir()}/books.db`)
  clock.start()

  const { request, source } = parseCredential(authorization)
  const [payer, { recipient }] = [source.split(':').at(-1), request]
  // An account's first sequence number comes from the ledger that makes it.
  while (sandbox.ledger < latestLedger - 1) sandbox.closeLedger()
  for (const address of [payer, recipient]) {
    await sandbox.fetch(`${sandbox.friendbotUrl}?addr=${address}`)
    sandbox.setBalance(address, 'USDC', address === payer ? '1' : '0')
  }

  const sponsor = request.methodDetails.feePayer && { signer: sandbox.createAccount().secret }
  const { rpcUrl, fetch } = sandbox
  const options = { network: 'testnet', recipient, sponsor, store, rpcUrl, fetch, clock }
  const [gate, method] = [createGate({ ...options, secretKey }), stellar.charge(options)]
  onTestFinished(async () => {
    await Promise.all([gate.close(), method.close()])
    clock.stop()
    now.mockRestore()
    await Promise.all([store.close(), sandbox.close()])
  })

  const requestWith = (Authorization) =>
    new Request(url, Authorization && { headers: { Authorization } })
  const guarded = gate.protect({ amount: '0.01' }, () => new Response('goods'))
  const route = Mppx.create({ secretKey, methods: [method] }).charge({
    amount: '0.01',
    scope: 'GET /a',
  })
  const atGate = (credential) => guarded(requestWith(credential))
  async function atPlugIn(credential) {
    const result = await route(requestWith(credential))
    return result.status === 402 ? result.challenge : result.withReceipt(new Response('goods'))
  }
  /** The gate binds a challenge in its own way, so it gets the recorded payload under its own. */
  async function payloadAtGate() {
    const challenge = Challenge.fromResponse(await atGate())
    return atGate(Credential.serialize({ ...Credential.deserialize(authorization), challenge }))
  }
  const sellerBalance = () => sandbox.balance(recipient)
  const asRecorded = () => atPlugIn(authorization)
  return { sandbox, payer, recipient, atGate, atPlugIn, payloadAtGate, asRecorded, sellerBalance }
}

withSamples('wire-samples', (read) => {
  const { exchanges } = read('stellar-mpp-0.7.0.json')
  const receiptIn = ({ paymentReceipt }) =>
    receiptOf(new Response(null, { headers: { 'Payment-Receipt': paymentReceipt } }))

  describe.each(Object.entries(exchanges))('%s', (mode, exchange) => {
    const { wwwAuthenticate, authorization } = exchange
    const headers = { 'WWW-Authenticate': wwwAuthenticate }

    test('our client reads the challenge and the receipt', () => {
      const [charge] = chargesIn(new Response(null, { status: 402, headers }))
      expect(termsOf(parseChallenge(charge), TESTNET)).toMatchObject({
        token: USDC_SAC_TESTNET,
        amount: PRICE,
        sponsored: mode === 'sponsored',
        accepts: mode === 'sponsored' ? ['transaction'] : ['transaction', 'signedHash'],
      })
      expect(receiptIn(exchange)).toMatchObject({ method: 'stellar', status: 'success' })
    })

    test("the challenge's id is the one that we work out", () => {
      const credential = parseCredential(authorization)
      expect(isAuthentic([utf8(secretKey)], credential)).toBe(true)
      expect(isAuthentic([utf8('j'.repeat(48))], credential)).toBe(false)
    })

    test('the gate and the plug-in write the same `request`, byte for byte', async () => {
      const { atGate, atPlugIn } = await restage(exchange)
      const [request] = /request="[^"]+"/.exec(wwwAuthenticate)
      for (const response of [await atGate(), await atPlugIn()]) {
        expect(response.headers.get('WWW-Authenticate')).toContain(request)
      }
    })

    test('the gate takes no challenge that another server bound to its route', async () => {
      const { atGate } = await restage(exchange)
      expect((await problemOf(await atGate(authorization))).code).toBe('invalid-challenge')
    })
  })

  describe.each(['payloadAtGate', 'asRecorded'])('%s', (present) => {
    test('the sponsored payment is served', async () => {
      const stage = await restage(exchanges.sponsored)
      expect([(await stage[present]()).status, stage.sellerBalance()]).toEqual([200, PRICE])
    })

    test('the pull payment is verified and sent, and fails for its empty footprint', async () => {
      const stage = await restage(exchanges.pull)
      expect((await problemOf(await stage[present]())).code).toBe('settlement-failed')
      const { reference } = receiptIn(exchanges.pull)
      const { transaction } = parseCredential(exchanges.pull.authorization).payload
      expect(hashesOf(decodeEnvelope(transaction), TESTNET).hash).toBe(reference)
      expect(stage.sandbox.transactions().at(-1)).toMatchObject({
        hash: reference,
        successful: false,
      })
    })
  })

  test("the push payment's signature holds, and it is served once the node shows a transfer", async () => {
    const stage = await restage(exchanges.push)
    const { sandbox, payer, recipient } = stage
    const { reference } = receiptIn(exchanges.push)
    const forged = Credential.deserialize(exchanges.push.authorization)
    forged.payload.hash = 'a'.repeat(64)
    const refused = await problemOf(await stage.atPlugIn(Credential.serialize(forged)))
    expect(refused.detail).toContain('sourceSignature')
    expect(await problemOf(await stage.asRecorded())).toMatchObject({
      status: 503,
      transaction: reference,
    })

    // Only the hash was recorded, so the node is made to answer for it with a like transaction.
    const call = callOf({ token: USDC_SAC_TESTNET, from: payer, to: recipient, amount: PRICE })
    const tx = await transactionFor(stage, call, [sourceEntry(call)], { source: payer })
    const landed = { status: 'SUCCESS', envelopeXdr: tx.toXdr(), resultXdr: '', events: null }
    sandbox.inject({
      when: ({ params }) => params.hash === reference,
      result: (real) => ({
        ...real,
        ...landed,
        ledger: real.latestLedger,
        createdAt: real.latestLedgerCloseTime,
      }),
    })
    expect(receiptOf(await stage.asRecorded()).reference).toBe(reference)
  })
})
