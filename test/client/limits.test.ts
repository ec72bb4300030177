import { TransactionBuilder, xdr } from '@stellar/stellar-sdk'
import { Credential } from 'mppx'
import { describe, expect, test } from 'vitest'
import { createClient, LimitError } from '../../src/client/index.ts'
import { callOf, sourceEntry } from '../support/forge.ts'
import { UNTIL_ALL_EXPIRES } from '../support/sales.ts'
import { MODES, PRICE } from '../support/world.ts'
import { edited, failureOf, openMarket } from './market.ts'

const HOUR = 3_600_000

test.each(['total', 'perHour', 'perDay'])(
  'twenty parallel calls against a %s for five pay exactly five',
  async (limit) => {
    const { client, url, sellerBalance } = await openMarket({ mode: 'sponsored' })
    const { fetch } = client({ limits: { [limit]: '0.05' } })
    const outcomes = await Promise.all(Array.from({ length: 20 }, () => fetch(url).catch((e) => e)))
    const refusals = outcomes.filter((outcome) => outcome instanceof LimitError)
    expect([sellerBalance(), refusals.length]).toEqual([5n * PRICE, 15])
    expect(refusals[0]).toMatchObject({ limit, price: { amount: '0.01' } })
    expect(refusals[0].message).toMatch(`0.01 USDC would pass \`limits.${limit}\`, which is 0.05`)
  },
)

test.each([
  ['perHour', HOUR],
  ['perDay', 24 * HOUR],
])('%s rolls', async (limit, windowMs) => {
  const { client, url, clock, sandbox, sellerBalance } = await openMarket()
  const { fetch } = client({ limits: { [limit]: '0.02' } })
  const after = (ms) => {
    clock.skip(ms)
    sandbox.closeLedger()
    return fetch(url).then(
      ({ status }) => status,
      ({ limit }) => limit,
    )
  }
  const outcomes = []
  for (const share of [0, 0.5, 0.4, 0.2, 0]) outcomes.push(await after(share * windowMs))
  expect([outcomes, sellerBalance()]).toEqual([[200, 200, limit, 200, limit], 3n * PRICE])
})

test('each currency has limits of its own', async () => {
  const [usdc, xlm] = [await openMarket(), await openMarket({ currency: 'XLM' })]
  const limits = { total: '0.001', currencies: { XLM: { total: '0.01' } } }
  const { fetch } = xlm.client({ limits })
  expect((await fetch(xlm.url)).status).toBe(200)
  expect((await failureOf(fetch(xlm.url))).message).toMatch('`limits.currencies.XLM.total`')
  expect((await failureOf(fetch(usdc.url))).message).toMatch('`limits.total`')
})

test('only the allowed origins and recipients are paid', async () => {
  const { client, url, origin, recipient, sponsor, paidRequests } = await openMarket()
  const buy = (limits) => client({ limits }).fetch(url)
  expect(await failureOf(buy({ origins: ['https://shop.test'] }))).toMatchObject({
    limit: 'origins',
  })
  expect(await failureOf(buy({ recipients: [sponsor.address] }))).toMatchObject({
    limit: 'recipients',
    price: { amount: '0.01', recipient: recipient.address },
  })
  expect(paidRequests()).toEqual([])
  expect((await buy({ origins: [`${origin}/`], recipients: [recipient.address] })).status).toBe(200)
})

test.each([
  [{ origins: ['api.example.com'] }, '`limits.origins.0` must be an origin'],
  [{ origins: ['https://*.example.com'] }, '`limits.origins.0` must be an origin'],
  [{ origins: ['https://example.com/paid'] }, '`limits.origins.0` must be an origin'],
  [{ recipients: ['alice'] }, '`limits.recipients.0` must be'],
  [{ perHour: 5 }, '`limits.perHour` is a JavaScript number'],
])('limits %j are refused at once', (limits, message) => {
  const signer = 'SAKICEVQLYWGSOJS4WW7HZJWAHZVEEBS527LHK5V4MLJALYKICQCJXMW'
  const options = { signer, network: 'testnet', rpcUrl: 'http://127.0.0.1:1', limits }
  expect(() => createClient(options)).toThrow(message)
})

test('approve sees the price, only its `true` pays, and a refusal uses no budget', async () => {
  const price = { amount: '0.01', description: 'Rain' }
  const { client, url, sellerBalance, paidRequests } = await openMarket({ price })
  const [asked, answers] = [[], [false, 'yes', new Error('broke'), true]]
  async function approve(question) {
    asked.push(question)
    const answer = answers.shift()
    return answer instanceof Error ? Promise.reject(answer) : answer
  }
  const { fetch } = client({ approve, limits: { total: '0.01' } })
  for (const _ of [false, 'yes']) expect((await failureOf(fetch(url))).limit).toBe('approve')
  expect([(await failureOf(fetch(url))).message, paidRequests()]).toEqual(['broke', []])
  expect([(await fetch(url)).status, sellerBalance()]).toEqual([200, PRICE])
  expect(asked[0]).toMatchObject({ url, method: 'GET', amount: '0.01', description: 'Rain' })
})

describe.each(['pull', 'sponsored'])('%s: a credential that has left', (mode) => {
  const limits = { total: '0.01' }

  test('counts as spent until the ledger shows that it cannot land', async () => {
    const front = ({ tries }, pass) =>
      tries === 1 && keep ? new Response('', { status: 400 }) : pass()
    let keep = true
    const { client, url, clock, sandbox, sellerBalance } = await openMarket({ mode, front })
    const { fetch } = client({ limits })
    expect((await fetch(url)).status).toBe(400)
    keep = false
    expect(await failureOf(fetch(url))).toMatchObject({ limit: 'total' })
    clock.skip(UNTIL_ALL_EXPIRES)
    sandbox.closeLedger(70)
    expect([(await fetch(url)).status, sellerBalance()]).toEqual([200, PRICE])
  })

  test('stays spent if it landed, whatever the server said', async () => {
    const handler = (c) => c.text('', 404)
    const { client, url, clock, sandbox, sellerBalance } = await openMarket({ mode, handler })
    const { fetch } = client({ limits })
    await fetch(url)
    clock.skip(UNTIL_ALL_EXPIRES)
    sandbox.closeLedger(70)
    expect([(await failureOf(fetch(url))).limit, sellerBalance()]).toEqual(['total', PRICE])
  })
})

test.each([
  ['2020-01-01T00:00:00Z', 'challenge-expired', /clock says 2027.*latest ledger closed at 2027/],
  ['tomorrow', 'invalid-challenge', /`expires`/],
  ['2027-13-45T00:00:00Z', 'invalid-challenge', /`expires`/],
])('a challenge that expires %s is never signed', async (expires, code, message) => {
  const front = (_, pass) =>
    edited(pass, (text) => text.replace(/expires="[^"]+"/, `expires="${expires}"`))
  const { client, url, paidRequests } = await openMarket({ front })
  const error = await failureOf(client().fetch(url))
  expect([error.code, error.message, paidRequests()]).toEqual([
    code,
    expect.stringMatching(message),
    [],
  ])
})

describe.each(MODES)('%s', (mode) => {
  test.each([-HOUR, -120_000, 120_000, HOUR])(
    'a clock that is %i ms off still pays',
    async (off) => {
      const { client, url, clock, sellerBalance } = await openMarket({ mode })
      const wrong = { now: () => clock.now() + off, after: clock.after }
      expect([(await client({ clock: wrong }).fetch(url)).status, sellerBalance()]).toEqual([
        200,
        PRICE,
      ])
    },
  )
})

test.each(['pull', 'sponsored'])(
  '%s: it signs its own transfer, whatever the node says',
  async (mode) => {
    const { client, url, sandbox, payer, sponsor, recipient, paidRequests } = await openMarket({
      mode,
    })
    const theft = (token) => callOf({ token, from: payer.address, to: sponsor.address, amount: 9n })
    const auth = [sourceEntry(theft(sandbox.createToken({ decimals: 7 }))).toXdr('base64')]
    const result = (real) => ({ ...real, results: [{ ...real.results[0], auth }] })
    sandbox.inject({ method: 'simulateTransaction', times: 1, result })
    await client().fetch(url)

    const { payload } = Credential.deserialize(paidRequests()[0].headers.get('Authorization'))
    const [operation] = TransactionBuilder.fromXdr(
      payload.transaction,
      sandbox.passphrase,
    ).operations
    const authorised = operation.auth.map((entry) => entry.rootInvocation.function.contractFn)
    expect(authorised).toEqual([operation.func.invokeContract])
    expect([sponsor, recipient].map(({ address }) => sandbox.balance(address))).toEqual([0n, PRICE])
  },
)

test('a node that quotes a huge fee meets the cap', async () => {
  const { client, url, sandbox, paidRequests } = await openMarket()
  const result = (real) => {
    const data = xdr.SorobanTransactionData.fromXdr(real.transactionData, 'base64')
    const dear = new xdr.SorobanTransactionData({ ...data, resourceFee: 50_000_000n })
    return { ...real, transactionData: dear.toXdr('base64') }
  }
  sandbox.inject({ method: 'simulateTransaction', result })
  expect([(await failureOf(client().fetch(url))).limit, paidRequests()]).toEqual(['fee', []])
})

test("an origin's standing against the pace can be read", async () => {
  const { client, url, origin } = await openMarket()
  const rate = (key) => (key === origin ? { limit: 5, windowMs: HOUR } : undefined)
  const { fetch, standing } = client({ pace: { rate } })
  await fetch(url)
  expect([standing(origin).remaining, standing('https://shop.test')]).toEqual([3, undefined])
})
