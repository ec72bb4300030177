import { describe, expect, test } from 'vitest'
import { onFirstSend } from '../support/sales.ts'
import { openWorld, PRICE } from '../support/world.ts'

test('two stores that share a refund account each repay the same payer the same amount', async () => {
  const world = await openWorld()
  const { sandbox, payer } = world
  const refunds = { signer: sandbox.createAccount({ usdc: '100' }).secret }
  const shops = ['a', 'b'].map((name) =>
    world.shop({ store: world.store(name), recipient: sandbox.createAccount().address, refunds }),
  )
  const before = sandbox.balance(payer.address)
  for (const shop of shops) await world.client(shop).fetch(shop.url)
  const refunded = await Promise.all(shops.map(({ gate, runs }) => gate.refund(runs[0].id)))
  expect(refunded.map(({ state }) => state)).toEqual(['refunded', 'refunded'])
  expect(sandbox.balance(payer.address)).toBe(before)
})

describe.each([undefined, 'ticket-1'])(
  "an operator's refund (key: %s) whose batch another payee fails is sent again, once,",
  (key) => {
    const PART = (PRICE * 4n) / 10n

    /** Refunds a part of three delivered payments. The second payer fails the batch. */
    async function refundThree({ waitMs = 1000, others = 0 } = {}) {
      const world = await openWorld()
      const { sandbox, clock } = world
      const shop = world.shop()
      const payers = [0, 1, 2].map(() => sandbox.createAccount({ usdc: '0.01' }))
      for (const account of payers) await world.client(shop, { account }).fetch(shop.url)
      await shop.gate.close()

      const refunds = { signer: sandbox.createAccount({ usdc: '100' }).secret }
      const start = () => world.gate({ refunds, waitMs })
      const [gate, ...rest] = Array.from({ length: 1 + others }, start)
      onFirstSend(world, () => {
        sandbox.setTrustline(payers[1].address, 'USDC', null)
        for (const other of rest) void other.reconcile()
      })
      const refund = ({ id }) => gate.refund(id, { amount: '0.004', key })
      const answers = await Promise.allSettled(shop.runs.map(refund))
      async function expectRepaidOnce() {
        await clock.sleep(15 * 60_000)
        expect(payers.map(({ address }) => sandbox.balance(address))).toEqual([PART, 0n, PART])
      }
      const states = answers.map(({ value, reason }) => value?.state ?? reason.code)
      return { ...world, shop, gate, start, states, refund, expectRepaidOnce }
    }

    test('after the call has returned', async () => {
      const { states, shop, refund, expectRepaidOnce } = await refundThree()
      expect(states).toEqual(['refunding', 'refunding', 'refunding'])
      await expectRepaidOnce()
      if (!key) return
      await refund(shop.runs[0])
      await expectRepaidOnce()
    })

    test('by two gates that start after its own has stopped', async () => {
      const { sandbox, gate, start, expectRepaidOnce } = await refundThree()
      sandbox.pause()
      await gate.close()
      sandbox.closeLedger()
      for (const next of [start(), start()]) void next.reconcile()
      sandbox.resume()
      await expectRepaidOnce()
    })

    test('while the call waits and two other gates follow it', async () => {
      const { states, expectRepaidOnce } = await refundThree({ waitMs: 60_000, others: 2 })
      expect(states.map((state) => state === 'refund-failed')).toEqual([false, true, false])
      await expectRepaidOnce()
    })
  },
)
