// Our ramp against django-polaris, unmodified and with its own workers. Its fees and prices are in
// polaris/business/hooks.py.

import { Keypair, TransactionBuilder } from '@stellar/stellar-sdk'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { createRamp } from '../../src/ramp/index.ts'
import type { Sandbox } from '../../src/sandbox/index.ts'
import { openWorld } from '../support/world.ts'
import { INSTALL_MS } from './installs.ts'
import { startPolaris } from './polaris/peer.ts'

const KYC = { first_name: 'Test', last_name: 'User', email_address: 'user@example.com', dest: '42' }
const PARTIES = {
  sender: { first_name: 'Test', last_name: 'Sender' },
  receiver: {
    ...{ first_name: 'Test', last_name: 'Receiver' },
    ...{ bank_account_number: '77', routing_number: '121' },
  },
}
const units = (amount) => BigInt(Math.round(amount * 1e7))

const cleanUps = []
let sandbox: Sandbox
let polaris: Awaited<ReturnType<typeof startPolaris>>

beforeAll(async () => {
  const defer = (cleanUp) => cleanUps.unshift(cleanUp)
  const world = await openWorld({ real: true, defer })
  sandbox = world.sandbox
  polaris = await startPolaris(world, defer)
}, INSTALL_MS)

afterAll(async () => {
  for (const cleanUp of cleanUps) await cleanUp()
}, 60_000)

/** Submits Polaris's own SEP-24 form with the amount that it has filled in. */
async function fillForm(url) {
  const page = await (await fetch(url)).text()
  const action = /<form[^>]* action="([^"]+)"/.exec(page)[1].replaceAll('&amp;', '&')
  const amount = /<input[^>]*name="amount"[^>]*value="([^"]+)"/.exec(page)[1]
  const body = new URLSearchParams({ amount })
  const done = await fetch(new URL(action, url), { method: 'POST', body })
  expect([done.status, new URL(done.url).pathname]).toEqual([200, '/sep24/transaction/more_info'])
}

/** A new user, who pays each top-up at the bank when told to. */
function user({ onTestFailed }, account = sandbox.createAccount({ usdc: '100' }), options = {}) {
  const events = []
  onTestFailed(() => {
    const own = polaris
      .log()
      .split('\n')
      .filter((line) => !/ 200 \d+$/.test(line))
    console.log(own.join('\n'))
  })
  const ramp = createRamp({
    network: 'testnet',
    rpcUrl: sandbox.rpcUrl,
    signer: account.secret,
    ...options,
  })
  const call = (name) => (order) =>
    ramp[name]({
      anchor: polaris.domain,
      signal: polaris.stopped,
      onProgress(event) {
        events.push(event)
        const { anchorId, amountIn } = event.transfer
        if (event.type === 'instructions') polaris.bank.receive(anchorId, amountIn.amount)
      },
      ...order,
    })
  return {
    ...{ topUp: call('topUp'), cashOut: call('cashOut'), send: call('send') },
    balance: () => sandbox.balance(account.address, 'USDC'),
    seen: (type) => events.find((event) => event.type === type)?.transfer,
  }
}

const expectCompleted = (transfer, protocol) =>
  expect(transfer).toMatchObject({ protocol, state: 'completed', status: 'completed' })

/** Polaris was paid this many tokens under a hash memo, and its bank made this payout. */
function expectPaidOut({ hash, anchorId }, amount, payout) {
  const { envelope } = sandbox.transactions().find((each) => each.hash === hash)
  const { memo, operations } = TransactionBuilder.fromXdr(envelope, sandbox.passphrase)
  expect(memo.type).toBe('hash')
  expect(operations).toMatchObject([{ destination: polaris.distribution.address, amount }])
  expect(polaris.bank.sent(anchorId)).toEqual(payout)
}

describe.concurrent('django-polaris', { timeout: 300_000 }, () => {
  test('a SEP-24 deposit', async (context) => {
    const { topUp, balance } = user(context)
    expectCompleted(await topUp({ amount: '50', openPage: fillForm }), 24)
    expect(balance()).toBe(units(149))
  })

  test('a SEP-24 withdrawal', async (context) => {
    const { cashOut, balance } = user(context)
    const transfer = await cashOut({ amount: '50', openPage: fillForm })
    expectCompleted(transfer, 24)
    expect(balance()).toBe(units(50))
    expectPaidOut(transfer, '50.0000000', { amount: '49.00', currency: 'USD', to: null })
  })

  test('a SEP-6 deposit, with KYC by 403, a fee from /fee and instructions in `how`', async (context) => {
    const { topUp, balance, seen } = user(context)
    const transfer = await topUp({ amount: '20', kyc: KYC })
    expectCompleted(transfer, 6)
    expect(balance()).toBe(units(119.3))
    expect(seen('priced').fee.amount).toBe('0.7')
    expect(seen('kyc-review')).toBeDefined()
    expect(seen('instructions').instructions.how.value).toContain(transfer.anchorId)
  })

  test('a SEP-6 withdrawal', async (context) => {
    const { cashOut, balance } = user(context)
    const transfer = await cashOut({ amount: '20', kyc: KYC })
    expectCompleted(transfer, 6)
    expect(balance()).toBe(units(80))
    expectPaidOut(transfer, '20.0000000', { amount: '19.30', currency: 'USD', to: '42' })
  })

  test('a SEP-31 payment', async (context) => {
    const { send, balance } = user(context)
    const transfer = await send({ amount: '30', ...PARTIES })
    expectCompleted(transfer, 31)
    expect(balance()).toBe(units(70))
    expectPaidOut(transfer, '30.0000000', { amount: '28.00', currency: 'USD', to: '121/77' })
  })

  test.for([true, false])(
    'a SEP-6 deposit of pesos, with firmQuote %s',
    async (firmQuote, context) => {
      const { topUp, balance, seen } = user(context)
      expectCompleted(await topUp({ amount: '10', fiat: 'MXN', firmQuote, kyc: KYC }), 6)
      expect(seen('instructions').amountIn).toEqual({ amount: '200.0000', asset: 'iso4217:MXN' })
      expect(balance()).toBe(units(110))
    },
  )

  test('a SEP-6 withdrawal of pesos at a SEP-38 quote', async (context) => {
    const { cashOut, balance } = user(context)
    const transfer = await cashOut({ amount: '10', fiat: 'MXN', minReceived: '160', kyc: KYC })
    expectCompleted(transfer, 6)
    expect(balance()).toBe(units(90))
    expectPaidOut(transfer, '10.0000000', { amount: '160.00', currency: 'MXN', to: '42' })
  })

  test('a SEP-31 payment of pesos at a SEP-38 quote', async (context) => {
    const { send, balance } = user(context)
    const transfer = await send({ amount: '30', fiat: 'MXN', minReceived: '480', ...PARTIES })
    expectCompleted(transfer, 31)
    expect(balance()).toBe(units(70))
    expectPaidOut(transfer, '30.0000000', { amount: '480.00', currency: 'MXN', to: '121/77' })
  })

  test('its SEP-24 takes no quote, so a transfer of pesos is refused before it opens', async (context) => {
    const { topUp, cashOut, balance, seen } = user(context)
    for (const transfer of [topUp, cashOut]) {
      const refused = transfer({ amount: '10', fiat: 'MXN', openPage: fillForm })
      await context.expect(refused).rejects.toMatchObject({ code: 'not-offered' })
    }
    expect([seen('opened'), balance()]).toEqual([undefined, units(100)])
  })

  test('a deposit for an account that does not exist, which Polaris makes', async (context) => {
    const key = Keypair.random()
    const { topUp, balance } = user(context, { address: key.publicKey(), secret: key.secret() })
    expectCompleted(await topUp({ amount: '20', kyc: KYC }), 6)
    expect(balance()).toBe(units(19.3))
  })

  test("a deposit and a withdrawal for a shared account's user", async (context) => {
    const { topUp, cashOut, balance } = user(context, undefined, { memo: '7' })
    expectCompleted(await topUp({ amount: '20', kyc: KYC }), 6)
    expectCompleted(await cashOut({ amount: '10', kyc: KYC }), 6)
    expect(balance()).toBe(units(109.3))
  })

  test('a withdrawal that Polaris rounds up is not paid, and one that it rounds down is', async (context) => {
    const { cashOut, balance } = user(context)
    const roundedUp = cashOut({ amount: '10.00009', kyc: KYC })
    await context.expect(roundedUp).rejects.toMatchObject({ code: 'over-limit' })
    expectCompleted(await cashOut({ amount: '10.00001', kyc: KYC }), 6)
    expect(balance()).toBe(units(90))
  })

  test('a withdrawal whose fee a sponsor pays', async (context) => {
    const { cashOut, balance } = user(context, undefined, {
      sponsor: sandbox.createAccount().secret,
    })
    expectCompleted(await cashOut({ amount: '20', kyc: KYC }), 6)
    expect(balance()).toBe(units(80))
  })
})
