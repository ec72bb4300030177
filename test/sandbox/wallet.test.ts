import { Claimant, Memo, Operation, scValToNative, xdr } from '@stellar/stellar-sdk'
import { describe, expect, test } from 'vitest'
import { classic } from '../support/classic.ts'
import { rpc } from '../support/forge.ts'
import { openWorld } from '../support/world.ts'
import { muxed, UNIT, USDC } from './world.ts'

const decode = (value) => scValToNative(xdr.ScVal.fromXdr(value, 'base64'))

describe.each([
  ['virtual', false],
  ['real', true],
])('a wallet on the %s clock', (_, real) => {
  test('pays in turn, and each hash is that of its event', async () => {
    const world = await openWorld({ real })
    const { sandbox, payer: from, recipient: to } = world
    const { pay, contractTransfer } = classic(world)
    const contract = sandbox.createContractAccount({ owner: to.address })
    const startLedger = sandbox.ledger
    const hashes = await Promise.all([
      pay({ from, to, amount: '1', memo: 'text' }),
      pay({ from, to: to.address, amount: '1', memo: 7n }),
      pay({ from, to, amount: '1', memo: Memo.id('8') }),
      contractTransfer({ from, to: muxed(to, 9), amount: '1' }),
      contractTransfer({ from, to, amount: '1' }),
      contractTransfer({ from, to: contract, amount: '0.5' }),
    ])
    const filters = [{ contractIds: [USDC] }]
    const { events } = await rpc(world, 'getEvents', { startLedger, filters })
    expect(events.map(({ txHash }) => txHash)).toEqual(hashes)
    const ids = events.map(({ value }) => decode(value).to_muxed_id)
    expect(ids).toEqual(['text', 7n, 8n, 9n, undefined, undefined])
    expect([world.sellerBalance(), sandbox.balance(contract)]).toEqual([5n * UNIT, UNIT / 2n])
  })

  test('pays along a path', async () => {
    const world = await openWorld({ real })
    const { sandbox, payer: from, recipient: to } = world
    const { pathPay } = classic(world)
    sandbox.market({ sell: 'USDC', buy: 'XLM', price: '4' })
    await pathPay({ from, to, amount: '1' })
    await pathPay({ from, to, amount: '2', sendCurrency: 'XLM' })
    await pathPay({ from, to, sendAmount: '12', sendCurrency: 'XLM' })
    expect([world.sellerBalance(), sandbox.balance(from.address)]).toEqual([6n * UNIT, 9n * UNIT])
  })

  test("a reader resumes from an event's id, until the node forgets its ledger", async () => {
    const world = await openWorld({ real, historyLedgers: 10 })
    const { sandbox, payer, recipient } = world
    const { submit, assetOf } = classic(world)
    const payment = { destination: recipient.address, asset: assetOf(), amount: '1' }
    const hash = await submit(payer, Array(3).fill(Operation.payment(payment)))
    async function read(range) {
      const params = { ...range, filters: [{ contractIds: [USDC] }] }
      const reply = await (real ? fetch : sandbox.fetch)(sandbox.rpcUrl, {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'getEvents', params }),
      })
      return reply.json()
    }
    const [first, ...rest] = (await read({ startLedger: sandbox.ledger - 3 })).result.events
    const resume = () => read({ pagination: { cursor: first.id } })
    expect(rest).toHaveLength(2)
    expect((await resume()).result.events).toEqual(rest)

    sandbox.closeLedger(10)
    expect((await resume()).error.code).toBe(-32600)
    expect((await rpc(world, 'getHealth')).oldestLedger).toBeGreaterThan(first.ledger)
    expect((await rpc(world, 'getTransaction', { hash })).status).toBe('NOT_FOUND')
  })

  test('trusts and claims, and throws the codes of a failure', async () => {
    const world = await openWorld({ real })
    const { sandbox, payer } = world
    const { submit, trust, claim, assetOf } = classic(world)
    const user = sandbox.createAccount({ usdc: false })
    const balance = { asset: assetOf(), amount: '3', claimants: [new Claimant(user.address)] }
    await submit(payer, Operation.createClaimableBalance(balance))
    const [{ id }] = sandbox.claimableBalances(user.address)
    await expect(claim(user, id)).rejects.toThrow('txFailed claimClaimableBalanceNoTrust')
    await expect(claim({ ...user, secret: payer.secret }, id)).rejects.toThrow('txBadAuth')
    await trust(user)
    await claim(user, id)
    expect(sandbox.balance(user.address)).toBe(3n * UNIT)
  })
})
