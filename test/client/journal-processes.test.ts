import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { startNode } from '../support/process.ts'
import { listen, openWorld, PRICE } from '../support/world.ts'

async function openShop({ front = (_, pass) => pass(), ...options }) {
  const world = await openWorld({ real: true })
  const shop = world.shop(options)
  const env = {
    URL: await listen((request) => front(request, () => shop.fetch(request))),
    RPC_URL: world.sandbox.rpcUrl,
    SECRET: world.payer.secret,
    JOURNAL: join(world.directory, 'buyer.db'),
  }
  const start = () => startNode('test/client/journal-program.ts', { env })
  const run = async () => (await start().exited).stdout.trim().split(' ')
  return { ...world, start, run, locks: () => readdirSync(`${env.JOURNAL}-locks`) }
}

const THREE_OF_SIX = [...Array(3).fill('goods'), ...Array(3).fill('over-limit')]

test('three programs in a row keep to one daily limit', async () => {
  const { run, sellerBalance, locks } = await openShop({ mode: 'sponsored' })
  const outcomes = [...(await run()), ...(await run()), ...(await run())]
  expect([outcomes.sort(), sellerBalance(), locks()]).toEqual([THREE_OF_SIX, 3n * PRICE, []])
})

test.each(['sponsored', 'pull'])('%s: so do three at once', async (mode) => {
  const { run, sellerBalance } = await openShop({ mode })
  const outcomes = await Promise.all([run(), run(), run()])
  expect([outcomes.flat().sort(), sellerBalance()]).toEqual([THREE_OF_SIX, 3n * PRICE])
})

test('a program that was killed resumes its purchases when it is started again', async () => {
  const bothServed = Promise.withResolvers()
  let lost = 0
  async function front(_, pass) {
    const response = await pass()
    if (!response.ok || lost === 2) return response
    if (++lost === 2) bothServed.resolve()
    return new Promise(() => {})
  }
  const { start, run, sellerBalance } = await openShop({ mode: 'sponsored', front })
  const first = start()
  await bothServed.promise
  // While it lives, its purchases are its own.
  expect([(await run()).sort(), sellerBalance()]).toEqual([['goods', 'over-limit'], 3n * PRICE])
  first.child.kill('SIGKILL')
  await first.exited
  expect([await run(), sellerBalance()]).toEqual([['goods', 'goods'], 3n * PRICE])
})
