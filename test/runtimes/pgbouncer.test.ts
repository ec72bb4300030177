import { describe, expect, onTestFinished, test } from 'vitest'
import { verifyBooks } from '../../src/audit/verify/verify.ts'
import { postgresStore } from '../../src/store/postgres.ts'
import { openShop, textOf, times, units } from '../prepaid/shop.ts'
import { storeContract } from '../store/contract/index.ts'
import { startPgBouncer } from '../support/pgbouncer.ts'
import { freshPostgres } from '../support/postgres.ts'
import { openWorld, PRICE } from '../support/world.ts'

/** Fewer server connections than the stores have clients, so that each is shared. */
const pooledUrl = async () =>
  startPgBouncer(await freshPostgres(onTestFinished), onTestFinished, { poolSize: 3 })

describe('Postgres behind PgBouncer in transaction mode', () => {
  test('two gates take charges, deposits and spends, and return the rest', async () => {
    const [url, world] = [await pooledUrl(), await openWorld({ real: true })]
    function handler(c) {
      c.var.payment.use('0.004')
      return c.text('goods')
    }
    const shops = await times(2, () => {
      const store = postgresStore(url)
      onTestFinished(() => store.close())
      return openShop({ world, store, handler, mode: 'sponsored' })
    })
    let turn = 0
    const either = { fetch: (input, init) => shops[turn++ % 2].fetch(input, init) }
    const buy = (client, count) => times(count, () => textOf(client.fetch(shops[0].url)))
    const buyers = [1, 2, 3].map(() => {
      const account = world.sandbox.createAccount({ usdc: '10' })
      return { account, client: world.client(either, { account, prepaid: { deposit: '0.1' } }) }
    })

    // Forty spends cost more than a deposit, so each buyer also tops up.
    const bought = await Promise.all([
      ...buyers.map(({ client }) => buy(client, 40)),
      buy(world.client(either), 5),
    ])
    expect(bought.flat()).toEqual(Array(125).fill('goods'))
    const spendsAt = shops.map(({ runs }) => runs.filter(({ mode }) => mode === 'prepaid').length)
    expect(spendsAt[0] + spendsAt[1]).toBe(120)
    expect(Math.min(...spendsAt)).toBeGreaterThan(0)
    await shops[0].expectBooksToMatchLedger(5n * PRICE)

    await Promise.all(buyers.map(({ client }) => client.close()))
    for (const { account } of buyers) {
      expect(world.sandbox.balance(account.address)).toBe(units('9.84'))
    }
    expect(await shops[1].balances()).toMatchObject(Array(3).fill({ state: 'closed', spends: 40 }))
    await shops[1].expectBooksToMatchLedger(5n * PRICE)
    expect((await verifyBooks(shops[0].gate.audit.export())).faults).toEqual([])
    expect(shops.flatMap(({ errors }) => errors)).toEqual([])
    await Promise.all(shops.map(({ gate }) => gate.close()))
  })

  storeContract(pooledUrl, postgresStore)
})
